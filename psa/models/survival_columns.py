"""Derives the survival columns that the `avoidable-deaths` model needs from those that a table has."""

from collections.abc import Collection
from statistics import NormalDist

from psa.models.declare import StrataColumns

# The width of a 95% interval, in standard errors.
_INTERVAL_WIDTH = 2 * NormalDist().inv_cdf(0.975)


def _derive_third_survival(strata: StrataColumns) -> None:
    """Observed survival is expected survival times relative survival, so any two of them give the third."""
    column = strata.numbers
    present = {name for name in ("os", "es", "rs") if name in strata}
    if present == {"os", "es", "rs"}:
        if "estimator" in strata and "crude_cancer" in strata:
            # `psa net-survival` wrote the table. Its rows that were filled with Kaplan-Meier survival have rs = os.
            return
        inconsistent = abs(column("os") - column("es") * column("rs")) > 0.1
        message = "os is more than 0.1 from es x rs. Are two columns swapped?"
        strata.warn(inconsistent, "os", "inconsistent-survival", message)
    elif present == {"os", "es"}:
        strata.derive("rs", "os / es", column("os") / column("es"))
    elif present == {"os", "rs"}:
        strata.derive("es", "os / rs", column("os") / column("rs"))
    elif present == {"rs", "es"}:
        strata.derive("os", "rs * es", column("rs") * column("es"))


def _derive_standard_errors(strata: StrataColumns) -> None:
    """The standard error of `rs` comes from its limits, or else from the standard error or the limits of `os`."""
    column = strata.numbers
    for name in ("rs", "os"):
        lower, upper, error = f"{name}_lower", f"{name}_upper", f"{name}_se"
        if lower not in strata or upper not in strata or "rs_se" in strata or error in strata:
            continue
        strata.derive(error, f"({upper} - {lower}) / 3.92", (column(upper) - column(lower)) / _INTERVAL_WIDTH)
        if name in strata:
            outside = (column(name) < column(lower)) | (column(name) > column(upper))
            strata.flag(outside, name, f"this is outside {lower} to {upper}. Check the numbers, their order and units.")
    if "os_se" in strata and "es" in strata and "rs_se" not in strata:
        strata.derive("rs_se", "os_se / es", column("os_se") / column("es"))


def derive_missing_columns(strata: StrataColumns, parameters: Collection[str]) -> None:
    """Add to the strata every survival and standard error that follows from their columns."""
    _derive_third_survival(strata)
    _derive_standard_errors(strata)
    if "es" not in strata and "rs" not in strata and "rs_ref" in parameters:
        # The scenario is written for relative survival and the table has only observed survival, so that is used.
        for suffix in ("", "_se", "_lower", "_upper"):
            if f"os{suffix}" in strata:
                strata.derive(f"rs{suffix}", f"os{suffix}", strata.numbers(f"os{suffix}"))
