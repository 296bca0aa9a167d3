"""The results in sentences."""

import json

import numpy as np
import xarray as xr

from psa.dataset.findings import Findings, total
from psa.dataset.labels import quantity
from psa.dataset.numbers import number, percent, supported
from psa.errors import listing


def varies(results: Findings, output: str) -> bool:
    own = total(results, output)
    if "sd" in own:
        return bool(own["sd"] > 1e-12 * abs(own["mean"]))
    if "S1" in own:
        return bool(np.isfinite(own["S1"]).any())
    return bool((own["tornado_swing"] > 1e-12 * abs(own["base"])).any())


def estimates(summary: xr.Dataset) -> list[list[str]]:
    """For each level: its mean and limits, rounded to what their Monte Carlo error supports."""
    values = np.column_stack([summary[name] for name in ("mean", "lower", "upper")]).tolist()
    errors = np.column_stack([summary[name] for name in ("mc_se", "lower_se", "upper_se")]).tolist()
    return [supported(*pair) for pair in zip(values, errors, strict=True)]


def answer(results: Findings, output: str) -> str:
    own = total(results, output)
    label, unit = own["output_label"].item(), own["unit"].item()
    if "mean" not in own:
        value, rest = number(own["base"].item()), " in the base case; intervals were not computed"
    elif np.isnan(own["mean"]):
        return f"{quantity(results, output)} is undefined: it divides zero by zero."
    else:
        value, lower, upper = estimates(own)[0]
        rest = f", 95% uncertainty interval {lower} to {upper}" if varies(results, output) else ", in every draw"
    if (
        not unit
        and "_" not in label
        and any(word.endswith(("deaths", "years", "vors", "ients", "cases")) for word in label.split()[:2])
    ):
        return f"{value} {label}{rest}."
    amount = f"{unit}{value}" if unit in ("£", "$", "€") and value[0] != "-" else f"{value} {unit}".strip()
    return f"{label[:1].upper()}{label[1:]}: {amount}{rest}."


def _named(results: Findings, factor: str) -> str:
    dataset = results.dataset
    if "input_parameter" in dataset:
        labels = dataset["input_label"].values[dataset["input_parameter"].values == factor]
        if len(labels) and labels[0]:
            return f"{factor} ({labels[0]})"
    return factor


def drivers(results: Findings, output: str) -> str:
    own = total(results, output)
    for variable, dim in (("S1", "factor"), ("importance", "parameter"), ("tornado_swing", "factor")):
        if variable not in own or not varies(results, output) or not np.isfinite(own[variable]).any():
            continue
        ranked = own[variable].to_series().sort_values(ascending=False)
        if variable == "tornado_swing":
            return f"On its own, {_named(results, ranked.index[0])} moves it most."
        if own.sizes[dim] == 1 and variable == "S1":
            return f"All of its uncertainty comes from {_named(results, ranked.index[0])}."
        leading = [
            f"{_named(results, name)} explains {percent(share)}" for name, share in ranked[:3].items() if share >= 0.05
        ]
        return (
            f"Of its variance, {'; '.join(leading)}." if leading else "No input explains 5% of its variance on its own."
        )
    return ""


def assumptions(results: Findings, output: str) -> str:
    own = total(results, output)
    if "assumed_S1" not in own or np.isnan(own["assumed_S1"]):
        return ""
    inputs = results.table("inputs").query("case == 'main'").drop_duplicates("parameter")
    uncertain, held = (
        inputs[inputs["factor"] != ""],
        inputs[(inputs["factor"] == "") & (inputs["basis"] == "assumed")],
    )
    assumed = uncertain["parameter"][uncertain["basis"] == "assumed"].tolist()
    unmarked = uncertain["parameter"][uncertain["basis"] == ""].tolist()
    text = "No uncertain input is marked as assumed."
    if assumed:
        first, conf, overall = (own[f"assumed_{name}"].item() for name in ("S1", "S1_conf", "ST"))
        text = (
            f"Inputs marked as assumed ({listing(assumed)}) account, as a group, for {percent(first)} of the variance"
        )
        text += (
            (
                f" (± {100 * conf:.{0 if conf >= 0.01 else 1}f} points), or {percent(overall)} "
                "with their interactions with the rest."
            )
            if conf
            else "."
        )
        if partners := [name for name in json.loads(own["assumed_S1"].attrs["inputs"]) if name not in assumed]:
            text += f" That includes {listing(partners)}, which cannot be drawn apart from them."
    if unmarked:
        text += f" No basis is stated for {listing(unmarked)}."
    if len(held):
        text += f" Assumed values held constant ({listing(held['parameter'].tolist(), 6)}) add nothing to the interval."
    return text


def gap(results: Findings, output: str) -> str:
    own = total(results, output)
    if "mean" not in own or not varies(results, output) or np.isnan(own["base"]):
        return ""
    base, mean, error, sd = (own[name].item() for name in ("base", "mean", "mc_se", "sd"))
    width = (own["upper"] - own["lower"]).item()
    if sd > width > 0:
        return (
            f"The base case is {number(base)}. A few extreme draws pull the mean about, so "
            f"prefer the median, {number(own['median'].item(), 3)}."
        )
    if not abs(mean - base) > max(3 * error, 0.02 * sd):
        return (
            f"The base case, with every input at its central value, is {number(base)}. The mean of the draws differs "
            "from it by little beside the interval, through Monte Carlo error and any curve or floor in the model."
        )
    return (
        f"The mean of the draws ({estimates(own)[0][0]}) is {'above' if mean > base else 'below'} the base case "
        f"({number(base)}), by more than Monte Carlo error. The base case puts "
        "every input at its central value. The two "
        "differ when the model is curved or has a floor or ceiling, or when an input is skewed or truncated, since "
        "errors in opposite directions then do not cancel."
    )


def choices(results: Findings) -> list[str]:
    if "decision" not in results.tables:
        return []
    best = (
        results.table("decision").sort_values("net_benefit", ascending=False).drop_duplicates("wtp").sort_values("wtp")
    )
    return [
        f"At a willingness to pay of {number(row.wtp)}, {row.strategy} has the "
        "highest expected net benefit, and is best in "
        f"{percent(row.p_best)} of draws. Removing all uncertainty would be worth {number(row.evpi)} (EVPI)."
        for row in best.itertuples()
    ]
