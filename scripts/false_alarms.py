"""How often the checks for double counts warn of sound tables, and how often they find a planted fault.

No planted label gives its fault away, so only the arithmetic is measured.
"""

import sys
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

import psa

LEVELS = {
    "sex": ["Men", "Women"],
    "age": ["0-14", "15-44", "45-54", "55-64", "65-74", "75+"],
    "stage": ["I", "II", "III", "IV", "Unknown"],
    "quintile": list("12345"),
    "period": ["2005-2009", "2010-2014", "2015-2019"],
}


def sound_table(random: np.random.Generator) -> pd.DataFrame:
    """Make a table of synthetic counts with no overlap. Some tables are rounded to 5, and some lack rows.

    The counts range from a handful in each row to many thousands.
    """
    keys = {"site": [f"Site {chr(65 + i % 26)}{'x' * (i // 26)}" for i in range(random.integers(3, 30))]}
    keys |= {str(key): LEVELS[key] for key in random.choice(list(LEVELS), random.integers(3), replace=False)}
    table = pd.MultiIndex.from_product(keys.values(), names=list(keys)).to_frame(index=False)
    mean = np.full(len(table), 10 ** random.uniform(0.5, 4))
    for key, labels in keys.items():
        # Quintiles and periods are nearly equal in size, which makes equal counts likely by chance.
        spread = 0.05 if key in ("quintile", "period") else 0.8
        relative_sizes = random.lognormal(0, spread, len(labels))
        level_of_row, _ = table[key].factorize()
        mean *= relative_sizes[level_of_row]
    step = random.choice([1, 1, 1, 5])
    table["cases"] = np.rint(random.poisson(mean) / step) * step
    present = random.random(len(table)) > random.choice([0, 0.1])
    return table[present | (table.index < 3)]


def _summed(rows: pd.DataFrame) -> pd.DataFrame:
    """Add up some sites, within each combination of the other keys, as a site of its own."""
    return rows.assign(site="Group").groupby(list(rows.columns[:-1]), as_index=False, sort=False).sum()


def with_a_sum(table: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    return pd.concat([table, _summed(table[table.site.isin(random.choice(table.site.unique(), 2, replace=False))])])


def with_a_total(table: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([table, _summed(table)])


def with_a_rounded_total(table: pd.DataFrame) -> pd.DataFrame:
    """Add a total, and then round every count on its own to a multiple of 5."""
    return with_a_total(table).assign(cases=lambda rows: np.rint(rows.cases / 5) * 5)


def with_a_total_and_suppression(table: pd.DataFrame) -> pd.DataFrame:
    """Add a total, and then suppress every count below 6."""
    return with_a_total(table).assign(cases=lambda rows: rows.cases.where(rows.cases >= 6))


def with_a_total_of_another_kind(table: pd.DataFrame) -> pd.DataFrame:
    """Add a total that has 0.5% more patients than its parts, and its own label in a further key."""
    total = _summed(table).assign(kind="b", cases=lambda rows: np.rint(1.005 * rows.cases))
    return pd.concat([table.assign(kind="a"), total])


def with_a_parent(table: pd.DataFrame) -> pd.DataFrame:
    """Add a site that is 50 times the total, as a nation is beside one of its regions."""
    return pd.concat([_summed(table).assign(cases=lambda rows: 50 * rows.cases + 7), table])


def with_a_repeat(table: pd.DataFrame) -> pd.DataFrame:
    """Give every row twice, under a further key."""
    return pd.concat([table.assign(kind=kind) for kind in ("a", "b")])


FAULTS: dict[str, Callable[[pd.DataFrame], pd.DataFrame]] = {
    "A total added": with_a_total,
    "A total added, and all counts rounded to 5": with_a_rounded_total,
    "A total added, and counts below 6 suppressed": with_a_total_and_suppression,
    "A total added that is 0.5% too large, with its own label in another key": with_a_total_of_another_kind,
    "A site added that is 50 times the total": with_a_parent,
    "Every row repeated": with_a_repeat,
}


def warns(table: pd.DataFrame) -> bool:
    keys = list(table.columns.drop("cases"))
    scenario = psa.Scenario(strata=table, keys=keys, formulas={"y": "cases"}, read={"incomplete_rows": "drop"})
    return any("counted twice" in warning for warning in scenario.warnings)


def rates(count: int, seed: int = 1) -> Iterator[tuple[str, int, int]]:
    """Yield each kind of table's name, how many such tables were tried, and how many got a warning."""
    random = np.random.default_rng(seed)
    tables = [sound_table(random) for _ in range(count)]
    yield "Sound", count, sum(map(warns, tables))
    for name, alone in (("by site alone", True), ("with more keys", False)):
        tried = [table for table in tables[: count // 2] if (table.shape[1] == 2) == alone and table.site.nunique() > 1]
        yield f"A sum of two sites added, {name}", len(tried), sum(warns(with_a_sum(table, random)) for table in tried)
    tried = [table for table in tables[: count // 4] if table.site.nunique() > 1 and table.cases.max() >= 6]
    for name, add_fault in FAULTS.items():
        yield name, len(tried), sum(warns(add_fault(table)) for table in tried)


if __name__ == "__main__":
    for name, tried, warned in rates(int(sys.argv[1]) if len(sys.argv) > 1 else 2000, seed=2):
        print(f"{name}: {warned:,} of {tried:,} ({warned / tried:.1%})", flush=True)
