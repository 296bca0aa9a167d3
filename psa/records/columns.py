"""Opens a file of patient records, decides which column plays each role, and reads whole columns."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from psa.arrays import Floats, Ints
from psa.errors import InputError, listing, refuse, suggest
from psa.records.remarks import list_rows
from psa.tables.options import ReadOptions
from psa.tables.read import open_records
from psa.tables.table import Table
from psa.tables.text import normalise_name

ROLES = {
    "sex": "the patient's sex",
    "birth": "the date of birth",
    "age": "the age at diagnosis",
    "diagnosed": "the date or year of diagnosis",
    "exit": "the date of death or of last contact",
    "time": "the years from diagnosis to death or last contact",
    "dead": "whether the patient died",
}
# The records need one role from each of these.
_ALTERNATIVES = (("sex",), ("birth", "age"), ("diagnosed",), ("exit", "time"), ("dead",))
# Cells that stand for a missing value, in case-folded form.
MISSING = frozenset(["", ".", "na", "n/a", "#n/a", "nan", "nat", "null", "<na>"])


class CodedColumn(NamedTuple):
    """A column as its distinct texts, and each row's position among them. Each text then needs parsing only once."""

    codes: Ints
    texts: list[str]


def coded_column(table: Table, name: str) -> CodedColumn:
    return CodedColumn(*table.column(name).factorized())


def numbers_or_nan(table: Table, name: str) -> Floats:
    """Read a column as numbers, with NaN for a cell that holds none. Unlike `Table.numbers`, this quotes no cell."""
    numbers = table.read_numbers(name)
    option = table.file.option("decimal", ".")
    if in_doubt := [table.row_numbers[row] for row, fault in numbers.faults.items() if option in fault]:
        raise InputError(
            f"{table.name}, column {name}: the decimal mark is in doubt ({list_rows(in_doubt)}). Use one mark "
            f'throughout, or give {option} (or ",").'
        )
    return numbers.values


def open_patient_table(source: object, options: ReadOptions, names: Iterable[str] = ()) -> Table:
    """Read a file or a pandas table of records. `names` are columns that it should have, besides the roles."""
    table = open_records(source, options, [*ROLES, *names])
    table.faults.raise_any()
    return table


def _column_names(table: Table) -> list[str]:
    """The names that a message may show. If a file has no header, its "names" are a patient's record."""
    names = table.columns
    has_values = any(not any(map(str.isalpha, name)) for name in names)
    return [] if has_values else names


def _advice_on_columns(table: Table, name: str = "") -> str:
    names = _column_names(table)
    if not names:
        return "Check that the first row holds the names of the columns."
    return suggest(name, names) if name else f"The columns are: {listing(names, 30)}."


def require_column(table: Table, name: str, flag: str) -> str:
    """Return the table's spelling of a column that the user named with `flag`."""
    if name not in table:
        raise InputError(f'{flag}: {table.name} has no column "{name}". {_advice_on_columns(table, name)}')
    return table.spelling(name)


def assign_columns(table: Table, chosen: Mapping[str, str]) -> dict[str, str]:
    """Return the column of each role: the one that the user has `chosen`, or else the one named for the role.

    The result may hold both `birth` and `age`, or both `exit` and `time`, unless the user chose one of the two.
    """
    refuse(f'--column: there is no role "{role}". {suggest(role, ROLES)}' for role in chosen if role not in ROLES)
    roles = {role: require_column(table, str(name), f"--column {role}") for role, name in chosen.items()}
    names = list(roles.values())
    refuse(f'--column gives "{name}" two roles. Give it one.' for name in names if names.count(name) > 1)
    unused_names = {normalise_name(name): name for name in table.columns if name not in names}
    lacking = []
    for alternatives in _ALTERNATIVES:
        if not any(role in chosen for role in alternatives):
            roles |= {role: table.spelling(unused_names[role]) for role in alternatives if role in unused_names}
        if not any(role in roles for role in alternatives):
            lacking.append(", or ".join(f"--column {role}=NAME for {ROLES[role]}" for role in alternatives))
    if lacking:
        lines = "".join(f"\n- {advice}" for advice in lacking)
        raise InputError(f"{table.name}: say which columns to use. {_advice_on_columns(table)} Give:{lines}")
    return roles
