"""Breast cancer survival by tumour size (Wang et al., IJHPM, Supplementary file 1)."""

import numpy as np

from psa.models.declare import NOT_NEGATIVE, Value, ranges


def survival(size_mm: Value, years: Value, a: Value, b: Value, c: Value, d: Value) -> Value:
    """F(D, T) = exp(-a T^b D^(c ln T + d)), and F(D, 0) = 1."""
    started = years > 0
    time = np.where(started, years, 1.0)
    return np.where(started, np.exp(-a * time**b * size_mm ** (c * np.log(time) + d)), 1.0)


@ranges(cases=NOT_NEGATIVE, size_mm=(0.1, 500), early_size_mm=(0.1, 500), years=(0, 100), a=NOT_NEGATIVE)
def breast_survival(
    *,
    cases: Value,
    size_mm: Value,
    early_size_mm: Value,
    years: Value,
    a: Value,
    b: Value,
    c: Value,
    d: Value,
) -> dict[str, Value]:
    late = survival(size_mm, years, a, b, c, d)
    early = survival(early_size_mm, years, a, b, c, d)
    return {
        "avoidable_deaths": cases * (early - late),
        "deaths": cases * (1 - late),
        "_survivors": cases * late,
        "_patients": cases,
        # The cumulative hazard goes as T to this power, so below zero survival rises with time.
        "_rising": b + c * np.log(size_mm) < 0,
    }
