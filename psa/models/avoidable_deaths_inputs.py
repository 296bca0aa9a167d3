"""The `avoidable-deaths` model as scenarios use it: it chooses the equations that the given inputs allow.

With observed, expected and relative survival (or any two), these are the equations in `avoidable_deaths.py`. With
one kind of survival, avoidable deaths are a simpler measure, and the report says which.
"""

from collections.abc import Mapping

from psa.errors import InputError
from psa.models.avoidable_deaths import jansen, national_cases
from psa.models.declare import FRACTION, NOT_NEGATIVE, BuiltInModel, InputOrigins, Value, ranges
from psa.models.survival_columns import derive_missing_columns

# Relative survival can exceed 1; the limit is there to catch percentages.
RELATIVE = (0.0, 2.0)


def _from_one_survival(cases: Value, survival: Value, reference: Value, deaths_name: str) -> dict[str, Value]:
    deaths = cases * (1 - survival)
    # `_deaths` is the denominator of the avoidable share, whichever kind of deaths these are.
    return {
        "avoidable_deaths": cases * (reference - survival),
        deaths_name: deaths,
        "_deaths": deaths,
        "patients": cases,
    }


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

    `rs_estimate` is the stated value of `rs`, from which a draw's sampling error is measured. `all_causes`
    says that `rs` and `rs_ref` hold observed survival, as the table has no other kind.
    """
    if (cases is None) == (incidence is None or population is None):
        raise InputError("The avoidable-deaths model needs either cases, or incidence and population (not both).")
    if cases is None:
        cases = national_cases(incidence, rate_ratio, population)
    if all_causes:
        os, os_ref = rs, rs_ref
    if os is not None and os_ref is not None:
        return _from_one_survival(cases, os, os_ref, "observed_deaths")
    if rs is None or rs_ref is None:
        raise InputError(
            "The avoidable-deaths model needs a survival and its reference: rs and rs_ref, or os and os_ref. Write, "
            'for instance, rs_ref = { same_as = "rs", where = { quintile = "1" } } under [parameters].'
        )
    if es is None and os is None:
        return _from_one_survival(cases, rs, rs_ref, "excess_deaths")
    if es is None and rs_estimate is None:
        raise InputError("The avoidable-deaths model needs expected survival: give es, or an os that is not drawn.")
    if es is None:
        es = os / rs_estimate
    if os is None:
        os = es * rs
    elif rs_estimate is not None:
        # Observed and relative survival come from the same patients, so they share one sampling error.
        os = os + es * (rs - rs_estimate)
    outputs = jansen(cases, os, es, rs, rs_ref)
    return outputs | {"_deaths": outputs["excess_deaths"], "patients": cases}


def complete_values(values: dict[str, Value], origins: InputOrigins) -> None:
    """Set the two inputs that users do not give, `all_causes` and `rs_estimate`.

    Observed survival follows `rs` away from its stated estimate, unless the scenario draws or replaces `os` itself.
    """
    if origins.derivations.get("rs") == "os" and "rs_ref" in values and "es" not in values:
        values["all_causes"] = True
    elif "rs" in values and "os" not in origins.drawn and "rs_estimate" not in values:
        values["rs_estimate"] = values["rs"] if "os" in origins.replaced else origins.original("rs")


def describe(values: Mapping[str, Value]) -> tuple[dict[str, str], list[str]]:
    """The labels of the outputs, and a remark for the report if the measure is not that of Jansen et al."""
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


AVOIDABLE_DEATHS = BuiltInModel(avoidable_deaths, ("os", "es"), derive_missing_columns, complete_values, describe)
