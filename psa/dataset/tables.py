"""The CSV tables, each a flat view of the dataset."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

BARS = ("low_input", "high_input", "low", "high", "swing")
COMPARED = ("mean", "lower", "upper", "diff_mean", "diff_lower", "diff_upper", "p_greater")
_LEVEL = {"output": "output", "by": "by", "level": "label"}


class TableOf(NamedTuple):
    """A table: the variable whose presence says that it applies, and how to make it."""

    variable: str
    make: Callable[[xr.Dataset], pd.DataFrame]


def _named(names: Sequence[str], prefix: str = "") -> dict[str, str]:
    return {name: prefix + name for name in names}


def _flat(dataset: xr.Dataset, columns: Mapping[str, str], dims: Sequence[str]) -> pd.DataFrame:
    sizes = {dim: dataset.sizes[dim] for dim in dims}
    return pd.DataFrame({name: dataset[v].variable.set_dims(sizes).values.ravel() for name, v in columns.items()})


def _summary(dataset: xr.Dataset) -> pd.DataFrame:
    columns = _LEVEL | _named(["base", "mean", "sd", "median", "lower", "upper", "mc_se"])
    return _flat(dataset, columns, ["output", "level"])


def _strata(dataset: xr.Dataset) -> pd.DataFrame:
    keys = pd.DataFrame(dataset["stratum_label"].values, columns=dataset["key"].values)
    return pd.concat([keys, pd.DataFrame(dataset["stratum_base"].values, columns=dataset["summed"].values)], axis=1)


def _tornado(dataset: xr.Dataset) -> pd.DataFrame:
    parts = []
    for prefix, output, factor in (("tornado_", "output", "factor"), ("inb_", "comparison", "inb_factor")):
        if f"{prefix}swing" in dataset:
            table = _flat(dataset, {"output": output, "factor": factor} | _named(BARS, prefix), [output, factor])
            table = table.dropna(subset="swing") if prefix == "inb_" else table
            parts.append(table.iloc[np.lexsort([-table["swing"], pd.factorize(table["output"])[0]])])
    return pd.concat(parts, ignore_index=True)


def _sobol(dataset: xr.Dataset) -> pd.DataFrame:
    columns, dims = (
        _LEVEL | _named(["factor", "S1", "S1_conf", "ST", "ST_conf"]),
        ["output", "level", "factor"],
    )
    # Only the headline has indices by level.
    parts = [dataset.isel(output=[0]), dataset.isel(output=slice(1, None), level=[0])]
    return pd.concat([_flat(part, columns, dims) for part in parts], ignore_index=True)


def _second_order(dataset: xr.Dataset) -> pd.DataFrame:
    dims = ["output", "factor", "other_factor"]
    above = np.triu(np.ones((dataset.sizes["factor"],) * 2, bool), 1)
    table = _flat(dataset, _named([*dims, "S2", "S2_conf"]), dims)
    return table[np.tile(above.ravel(), dataset.sizes["output"])].reset_index(drop=True)


def _research(dataset: xr.Dataset) -> pd.DataFrame:
    table = _flat(dataset.isel(output=0), _named(["output", "factor", "narrowing", "narrowing_conf"]), ["factor"])
    return table.sort_values("narrowing", ascending=False, kind="stable", ignore_index=True)


def _incremental(dataset: xr.Dataset) -> pd.DataFrame:
    names = [
        "cost",
        "cost_lower",
        "cost_upper",
        "effect",
        "effect_lower",
        "effect_upper",
        "extra_cost",
        "extra_effect",
    ]
    table = _flat(dataset, {"strategy": "strategy"} | _named([*names, "icer", "status"], "strategy_"), ["strategy"])
    return table.sort_values("cost", kind="stable", ignore_index=True)


def _inputs(dataset: xr.Dataset) -> pd.DataFrame:
    names = ["case", "parameter", "values", "distribution", "base", "lower", "upper", "stated", "factor"]
    return _flat(dataset, _named([*names, "label", "unit", "basis", "source"], "input_"), ["input"])


def _alternatives_by(dataset: xr.Dataset) -> pd.DataFrame:
    columns = {"alternative": "alternative"} | _LEVEL | _named(COMPARED, "alternative_level_")
    return _flat(dataset.isel(level=slice(1, None)), columns, ["alternative", "output", "level"])


def _ranks(dataset: xr.Dataset) -> pd.DataFrame:
    columns = _LEVEL | _named(["p_first", "rank_median", "rank_lower", "rank_upper"])
    return _flat(dataset.isel(output=0, level=slice(1, None)), columns, ["level"])


def _simple(columns: Mapping[str, str], *dims: str) -> Callable[[xr.Dataset], pd.DataFrame]:
    return lambda dataset: _flat(dataset, columns, dims)


_SWEEP = {
    "parameter": "sweep_parameter",
    "value": "sweep_value",
    "output": "output",
    "by": "sweep_by",
    "level": "sweep_label",
}
_SHAPLEY = {
    "output": "output",
    "parameter": "player",
    "effect": "shapley_effect",
    "effect_conf": "shapley_conf",
}
# Each table, the variable whose presence says that it applies, and how to make it.
TABLES: dict[str, tuple[str, Callable[[xr.Dataset], pd.DataFrame]]] = {
    "summary": ("mean", _summary),
    "strata": ("stratum_base", _strata),
    "inputs": ("input_parameter", _inputs),
    "tornado": ("tornado_swing", _tornado),
    "sobol": ("S1", _sobol),
    "sobol_pairs": ("S2", _second_order),
    "alternatives": (
        "alternative_mean",
        _simple(_named(["alternative", "output"]) | _named(COMPARED, "alternative_"), "alternative", "output"),
    ),
    "alternatives_by": ("alternative_level_mean", _alternatives_by),
    "ranks": ("p_first", _ranks),
    "sweep": (
        "sweep_mean",
        _simple(
            _SWEEP | _named(["base", "mean", "median", "lower", "upper"], "sweep_"),
            "output",
            "sweep_level",
            "sweep_point",
        ),
    ),
    "research": ("narrowing", _research),
    "shapley": ("shapley_effect", _simple(_SHAPLEY, "output", "player")),
    "importance": (
        "importance",
        _simple(_named(["output", "parameter"]) | {"S1": "importance"}, "output", "parameter"),
    ),
    "incremental": ("strategy_icer", _incremental),
    "decision": (
        "evpi",
        _simple(_named(["wtp", "strategy", "net_benefit", "p_best", "evpi"]), "wtp", "strategy"),
    ),
    "evppi": ("evppi", _simple({"wtp": "wtp", "parameter": "learned", "evppi": "evppi"}, "wtp", "learned")),
}
_FORMULA = re.compile(r"(?!-[0-9]*\.?[0-9]+\Z)\s*[=+\-@＝＋－＠]|[\t\r]")


def _inert(cell: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def csv_bytes(table: pd.DataFrame) -> bytes:
    columns = [table.iloc[:, i] for i in range(table.shape[1])]
    safe = pd.DataFrame({i: c if c.dtype.kind in "fiu" else c.map(_inert) for i, c in enumerate(columns)})
    header = [str(_inert(name)) for name in table.columns]
    return safe.to_csv(index=False, header=header, lineterminator="\r\n").encode()
