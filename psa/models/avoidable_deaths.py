"""Excess deaths avoidable if every group had the reference group's survival (Jansen et al. 2021)."""

from collections.abc import Collection, Mapping
from statistics import NormalDist
from typing import Any

from psa.errors import InputError
from psa.models.declare import FRACTION, NOT_NEGATIVE, BuiltInModel, InputOrigins, Value, ranges

# Relative survival can exceed 1; the limit is there to catch percentages.
RELATIVE = (0.0, 2.0)


@ranges(
    **dict.fromkeys(["cases", "incidence", "rate_ratio", "population"], NOT_NEGATIVE),
    **dict.fromkeys(["rs", "rs_ref", "rs_estimate"], RELATIVE),
    os=FRACTION,
    os_ref=FRACTION,
    es=FRACTION,
)
def avoidable_deaths(
    *,
    rs: Value = None,
    rs_ref: Value = None,
    es: Value = None,
    os: Value = None,
    os_ref: Value = None,
    rs_estimate: Value = None,
    cases: Value = None,
    incidence: Value = None,
    rate_ratio: Value = 1,
    population: Value = None,
    all_causes: Value = False,
) -> dict[str, Value]:
    """`os`, `es` and `rs` are observed, expected and relative survival. `incidence` is per 100,000.

    `all_causes` says that `rs` and `rs_ref` hold observed survival, as the table has no other kind.
    """
    if (cases is None) == (incidence is None or population is None):
        raise InputError("The avoidable-deaths model needs either cases, or incidence and population (not both).")
    if cases is None:
        cases = incidence / 100_000 * rate_ratio * population
    if all_causes:
        os, os_ref = rs, rs_ref
    if os is not None and os_ref is not None:
        deaths = cases * (1 - os)
        return {
            "avoidable_deaths": cases * (os_ref - os),
            "observed_deaths": deaths,
            "_deaths": deaths,
            "patients": cases,
        }
    if rs is None or rs_ref is None:
        raise InputError(
            "The avoidable-deaths model needs a survival and its reference: rs and rs_ref, or os and os_ref. Write, "
            'for instance, rs_ref = { same_as = "rs", where = { quintile = "1" } } under [parameters].'
        )
    if es is None and os is None:
        deaths = cases * (1 - rs)
        return {
            "avoidable_deaths": cases * (rs_ref - rs),
            "excess_deaths": deaths,
            "_deaths": deaths,
            "patients": cases,
        }
    if es is None and rs_estimate is None:
        raise InputError("The avoidable-deaths model needs expected survival: give es, or an os that is not drawn.")
    if es is None:
        es = os / rs_estimate
    if os is None:
        os = es * rs
    elif rs_estimate is not None:
        # Observed and relative survival come from the same patients, so they share one sampling error.
        os = os + es * (rs - rs_estimate)
    return {
        "avoidable_deaths": cases * es * (rs_ref - rs),
        "excess_deaths": cases * (es - os),
        "observed_deaths": cases * (1 - os),
        "expected_deaths": cases * (1 - es),
        "_deaths": cases * (es - os),
        "patients": cases,
    }


def complete_table(strata: Any, parameters: Collection[str]) -> None:
    """Derive the third survival from any two, and the standard error of `rs` from what the table has."""
    column, derive = strata.numbers, strata.derive
    if all(name in strata for name in ("os", "es", "rs")):
        far = abs(column("os") - column("es") * column("rs")) > 0.1
        strata.flag(far, "os", "os is more than 0.1 from es x rs. Are two columns swapped?", warning=True)
    if "os" in strata and "es" in strata and "rs" not in strata:
        derive("rs", "os / es", column("os") / column("es"))
    if "os" in strata and "rs" in strata and "es" not in strata:
        derive("es", "os / rs", column("os") / column("rs"))
    if "rs" in strata and "es" in strata and "os" not in strata:
        derive("os", "rs * es", column("rs") * column("es"))
    for name in ("rs", "os"):
        lower, upper = f"{name}_lower", f"{name}_upper"
        if lower in strata and upper in strata and "rs_se" not in strata and f"{name}_se" not in strata:
            width = 2 * NormalDist().inv_cdf(0.975)
            derive(f"{name}_se", f"({upper} - {lower}) / 3.92", (column(upper) - column(lower)) / width)
            if name in strata:
                outside = (column(name) < column(lower)) | (column(name) > column(upper))
                strata.flag(
                    outside, name, f"this is outside {lower} to {upper}. Check the numbers, their order and units."
                )
    if "os_se" in strata and "es" in strata and "rs_se" not in strata:
        derive("rs_se", "os_se / es", column("os_se") / column("es"))
    if "es" not in strata and "rs" not in strata and "rs_ref" in parameters:
        # With observed survival alone, a scenario written for rs takes that in its place.
        for name in (name for name in ("os", "os_se", "os_lower", "os_upper") if name in strata):
            derive(f"r{name[1:]}", name, column(name))


def complete_values(values: dict[str, Value], stated: InputOrigins) -> None:
    """Observed survival follows `rs` away from its stated estimate, unless the scenario moves `os` itself."""
    if stated.derivations.get("rs") == "os" and "rs_ref" in values and "es" not in values:
        values["all_causes"] = True
    elif "rs" in values and "os" not in stated.drawn and "rs_estimate" not in values:
        values["rs_estimate"] = values["rs"] if "os" in stated.replaced else stated.original("rs")


def describe(values: Mapping[str, Value]) -> tuple[dict[str, str], list[str]]:
    """With one kind of survival, avoidable deaths are another measure than that of Jansen et al."""
    if "os_ref" in values or "all_causes" in values:
        return {
            "avoidable_deaths": "avoidable deaths from all causes",
            "avoidable_share": "avoidable share of deaths",
        }, [
            "These come from observed survival alone. They are deaths from all causes, so the gap includes "
            "differences in mortality from other diseases, and is not the avoidable excess deaths of cancer."
        ]
    if "es" not in values and "os" not in values:
        return {"avoidable_deaths": "avoidable net deaths", "excess_deaths": "net deaths"}, [
            "These come from net survival alone. They are deaths from the cancer if patients could die of nothing "
            "else, and so somewhat more than the deaths that would really be avoided."
        ]
    return {"avoidable_share": "avoidable share of excess deaths"}, []


AVOIDABLE_DEATHS = BuiltInModel(avoidable_deaths, ("os", "es"), complete_table, complete_values, describe)
