"""Reads the table under [strata], and joins the tables under [[strata.join]] to it."""

from psa.scenario.files import Files
from psa.scenario.schema import JoinSpec, StrataSpec
from psa.strata.join import join_table
from psa.strata.keys import with_keys
from psa.tables.options import UNDER_JOIN, UNDER_STRATA, Wording
from psa.tables.read import read_table
from psa.tables.table import Table


def read_strata_table(spec: StrataSpec, files: Files, wanted_columns: list[str]) -> Table:
    """Return the keyed table. `wanted_columns` are the names that the scenario uses, which help to find the header."""

    def read(section: StrataSpec | JoinSpec, wording: Wording, label_columns: list[str]) -> Table:
        name = files.name(section.table)
        return read_table(files.read(name), name, section, wanted_columns, wording, label_columns)

    table = with_keys(read(spec, UNDER_STRATA, spec.keys), spec.keys, spec.total_rows)
    for join in spec.join:
        table = join_table(table, read(join, UNDER_JOIN, join.on), join.on)
    return table
