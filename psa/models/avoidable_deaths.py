"""Excess deaths avoidable if every group had the reference group's survival (Jansen et al. 2021)."""

from collections.abc import Callable, Collection
from statistics import NormalDist
from typing import Any

from psa.errors import InputError
from psa.models.declare import FRACTION, NOT_NEGATIVE, Value, ranges

# Relative survival can exceed 1; the limit is there to catch percentages.
RELATIVE = (0.0, 2.0)


@ranges(
    **dict.fromkeys(["cases", "incidence", "rate_ratio", "population"], NOT_NEGATIVE),
    **dict.fromkeys(["rs", "rs_ref", "rs_estimate"], RELATIVE),
    os=FRACTION,
    es=FRACTION,
)
def avoidable_deaths(
    *,
    rs: Value,
    rs_ref: Value,
    es: Value = None,
    os: Value = None,
    rs_estimate: Value = None,
    cases: Value = None,
    incidence: Value = None,
    rate_ratio: Value = 1,
    population: Value = None,
) -> dict[str, Value]:
    """`os`, `es` and `rs` are observed, expected and relative survival. `incidence` is per 100,000."""
    if (cases is None) == (incidence is None or population is None):
        raise InputError("The avoidable-deaths model needs either cases, or incidence and population (not both).")
    if cases is None:
        cases = incidence / 100_000 * rate_ratio * population
    if es is None and (os is None or rs_estimate is None):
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
        "patients": cases,
    }


def complete_table(strata: Any) -> None:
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


def complete_values(
    values: dict[str, Value], drawn: Collection[str], replaced: Collection[str], as_stated: Callable[[str], Value]
) -> None:
    """Observed survival follows `rs` away from its stated estimate, unless the scenario moves `os` itself."""
    if "rs" in values and "os" not in drawn and "rs_estimate" not in values:
        values["rs_estimate"] = values["rs"] if "os" in replaced else as_stated("rs")


avoidable_deaths.__dict__.update(complete_table=complete_table, complete_values=complete_values)
