"""Excess deaths avoidable if every group had the reference group's survival (Jansen et al. 2021).

`avoidable_deaths_inputs.py` fits users' tables to these equations, and holds the variants for one kind of survival.
"""

from psa.models.declare import Value


def jansen(cases: Value, os: Value, es: Value, rs: Value, rs_ref: Value) -> dict[str, Value]:
    """`os`, `es` and `rs` are observed, expected and relative survival. `rs_ref` is the reference group's `rs`."""
    return {
        "avoidable_deaths": cases * es * (rs_ref - rs),
        "excess_deaths": cases * (es - os),
        "observed_deaths": cases * (1 - os),
        "expected_deaths": cases * (1 - es),
    }


def national_cases(incidence: Value, rate_ratio: Value, population: Value) -> Value:
    """The patients in a group, from the incidence per 100,000 and the group's rate ratio."""
    return incidence / 100_000 * rate_ratio * population
