"""Shares that sum to 1, which have a Dirichlet distribution. They are either named parts, or the rows of a column."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from psa.arrays import Array
from psa.errors import InputError
from psa.sampling.joint import NamedShare, RowShares, dirichlet_gammas
from psa.scenario.parameters.numbers import EntryReader, RowValues
from psa.scenario.parameters.parameter import Parameter

# With a smaller count, the draws of a share would underflow.
MIN_COUNT = 0.02


def _as_counts(reader: EntryReader, values: Mapping[str, RowValues], totals: Array) -> dict[str, RowValues]:
    """Check the stated counts. If the entry gives the sample size `n`, scale them so that they add up to it.

    `totals` has the sum of the counts that each row's shares are made from.
    """
    counts = dict(values)
    last_key = list(counts)[-1]
    for row in np.flatnonzero(totals == 0):
        reader.faults.add(f"{reader.locate(int(row), last_key)}: the counts are all 0, so they give no shares.")
    if "n" in reader.entry.table:
        sample_size = reader.by_row("n", reader.entry.table["n"])
        if np.any(sample_size <= 0):
            raise InputError("n is the number of patients behind the shares, and must be above 0.")
        counts = {key: count * sample_size / np.where(totals == 0, 1, totals) for key, count in counts.items()}
    elif np.all(abs(totals - 1) < 0.025) and any(np.any(count % 1 > 0) for count in counts.values()):
        reader.warn(
            "proportions-as-counts",
            "the counts add up to 1, so they look like proportions, and amount to a sample of one patient. "
            "Give the real counts, or add the size of the sample, as in n = 100.",
        )
    for key, count in counts.items():
        for row in np.flatnonzero((count < MIN_COUNT) & (count != 0)):
            reader.faults.add(f"{reader.locate(int(row), key)}: a count must be 0, or at least {MIN_COUNT}.")
    return counts


def _named_shares(template: Parameter, reader: EntryReader, stated: Mapping[str, object]) -> list[Parameter]:
    """A parameter for each part: ``stage = { counts = { early = 60, late = 40 } }`` has stage_early and stage_late."""
    counts = {}
    for part, count in stated.items():
        name = f"{template.name}_{part}"
        counts[name] = reader.by_row(name, count)
    counts = _as_counts(reader, counts, totals=np.asarray(sum(counts.values())))
    grouping = reader.grouping(counts)
    stream = reader.entry.stream
    gammas = {stream(name): dirichlet_gammas(count) for name, count in reader.by_unit(counts, grouping).items()}
    parameters = []
    for name in counts:
        share = NamedShare(stream(name), gammas)
        parameters.append(
            reader.uncertain_parameter(replace(template, name=name), share, grouping, joint_group=template.name)
        )
    return parameters


def _row_shares(template: Parameter, reader: EntryReader, stated: object) -> Parameter:
    """One parameter whose rows sum to 1: within each level of `per`, or else over the whole table."""
    strata = reader.strata
    counts = np.asarray(reader.by_row("counts", stated))
    groups = strata.grouping(reader.per).codes if reader.per else np.zeros(len(counts), np.int64)
    totals = np.bincount(groups, counts)[groups]
    counts = np.asarray(_as_counts(reader, {"counts": counts}, totals)["counts"])
    distribution = RowShares(counts, groups, strata.order)
    return reader.uncertain_parameter(template, distribution, reader.grouping_by_row(), joint_group=template.name)


def dirichlet(template: Parameter, reader: EntryReader) -> list[Parameter]:
    """Resolve ``dist = "dirichlet"``."""
    reader.allow_keys("dist", "counts", "n", "per", "min", "max", "independent")
    table = reader.entry.table
    if "min" in table or "max" in table:
        raise InputError("shares that must sum to 1 cannot be truncated one by one. Remove min and max.")
    counts = table.get("counts")
    if isinstance(counts, dict) and len(counts) > 1:
        return _named_shares(template, reader, counts)
    if isinstance(counts, str) or (isinstance(counts, list) and len(reader.strata) != 1):
        return [_row_shares(template, reader, counts)]
    name = template.name
    raise InputError(
        'counts should be a column, as in counts = "n", for shares across rows; or two or more named counts, '
        f"as in counts = {{ early = 60, late = 40 }}, which gives {name}_early and {name}_late."
    )
