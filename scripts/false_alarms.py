"""How often the checks for double counts warn of sound tables, and how often they find a planted fault."""

from collections.abc import Iterator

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


def with_a_sum(table: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """Add a site that is the sum of two others, under a label that does not give it away."""
    parts = table[table.site.isin(random.choice(table.site.unique(), 2, replace=False))].assign(site="Group")
    return pd.concat([table, parts.groupby(list(table.columns[:-1]), as_index=False, sort=False).sum()])


def with_a_repeat(table: pd.DataFrame) -> pd.DataFrame:
    """Give every row twice, under a further key."""
    return pd.concat([table.assign(kind=kind) for kind in ("a", "b")])


def warns(table: pd.DataFrame) -> bool:
    scenario = psa.Scenario(strata=table, keys=list(table.columns.drop("cases")), formulas={"y": "cases"})
    return any("counted twice" in warning for warning in scenario.warnings)


def rates(count: int, seed: int = 1) -> Iterator[tuple[str, int, int]]:
    """Yield each kind of table's name, how many such tables were tried, and how many got a warning."""
    random = np.random.default_rng(seed)
    tables = [sound_table(random) for _ in range(count)]
    yield "Sound", count, sum(map(warns, tables))
    for name, alone in (("by site alone", True), ("with more keys", False)):
        tried = [table for table in tables[: count // 2] if (table.shape[1] == 2) == alone and table.site.nunique() > 1]
        yield f"A sum of two sites added, {name}", len(tried), sum(warns(with_a_sum(table, random)) for table in tried)
    yield "Every row repeated", count // 4, sum(warns(with_a_repeat(table)) for table in tables[: count // 4])


if __name__ == "__main__":
    print(*rates(2000, seed=2), sep="\n")
