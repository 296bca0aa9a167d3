"""Fits the breast model's a, b, c and d, with their covariance, to survival by tumour size and time.

For size D and time T, the model's cumulative hazard H has log H = log a + b log T + c log T log D + d log D. So the
fit is made in theta = (log a, b, c, d).
"""

from collections.abc import Mapping
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from psa.arrays import Floats
from psa.errors import InputError, warn
from psa.fit.columns import add_warning
from psa.fit.fitted import Fit
from psa.fit.life_table import REQUIRED, LifeTable, read_life_table
from psa.fit.overdispersion import gradual_widening
from psa.settings import Z
from psa.tables.options import ReadOptions
from psa.tables.read import open_table
from psa.validate import validate

_NAMES = ("a", "b", "c", "d")
_MAX_ITERATIONS = 300


class _ScoringResult(NamedTuple):
    theta: Floats
    covariance: Floats
    pearson_chi_squared: float


def _fisher_scoring(data: LifeTable, table_name: str, start: Floats, *, with_rounding: bool) -> _ScoringResult:
    """Find theta by maximum likelihood or, `with_rounding`, by generalised least squares that allows for rounding."""
    theta = start
    used = data.at_risk > 0
    for _ in range(_MAX_ITERATIONS):
        probability, gradient = (values[used] for values in data.death_probabilities(theta))
        binomial_variance = probability * (1 - probability) / data.at_risk[used]
        if not (binomial_variance > 0).all():
            break
        covariance = np.diag(binomial_variance)
        if with_rounding:
            covariance = covariance + data.rounding_covariance[np.ix_(used, used)]
        weight = np.linalg.inv(covariance)
        information = gradient.T @ weight @ gradient
        if not np.isfinite(information).all() or np.linalg.cond(information) > 1e14:
            break
        residual = data.died[used] - probability
        step = np.linalg.solve(information, gradient.T @ weight @ residual)
        if abs(step).max() < 1e-6:
            return _ScoringResult(theta, np.linalg.inv(information), float(residual @ weight @ residual))

        # One step may change no log cumulative hazard by more than 1.
        step /= max(1, abs(data.design_matrix @ step).max())
        # The likelihood must not fall. With rounding it is no longer the objective, and need only stay finite.
        min_log_likelihood = -np.finfo(float).max if with_rounding else data.log_likelihood(theta) - 1e-7
        while data.log_likelihood(theta + step) < min_log_likelihood:
            step /= 2
        theta = theta + step
    raise InputError(
        f"{table_name}: the fit does not settle. There are too few deaths, or survival is far from the model's form."
    )


def _as_fit(theta: Floats, covariance: Floats, points: int, table_name: str, warnings: list[str]) -> Fit:
    """State the normal distribution of theta as a lognormal a, normal b, c and d, and their six correlations."""
    se = np.sqrt(np.diag(covariance))
    # The rows are the estimates, the lower limits and the upper limits.
    estimates = np.array([theta, theta - Z * se, theta + Z * se])
    estimates[:, 0] = np.exp(estimates[:, 0])
    about = {"basis": "derived", "source": f"Maximum likelihood fit to {points} points in {table_name}."}
    median, lower, upper = estimates[:, 0].tolist()
    parameters = {"a": {"dist": "lognormal", "median": median, "ci": [lower, upper], **about}}
    for i in range(1, len(_NAMES)):
        parameters[_NAMES[i]] = {"dist": "normal", "mean": float(theta[i]), "se": float(se[i]), **about}
    correlation = [
        {"between": [_NAMES[i], _NAMES[j]], "rho": float(covariance[i, j] / (se[i] * se[j]))}
        for i, j in combinations(range(len(_NAMES)), 2)
    ]
    table = pd.DataFrame({"parameter": _NAMES, "estimate": estimates[0], "lower": estimates[1], "upper": estimates[2]})
    return Fit(f"Breast survival model fitted to {table_name}", parameters, table, correlation, warnings)


def fit_survival(
    data: str | Path | pd.DataFrame, *, independent: bool = False, read: Mapping[str, object] | None = None
) -> Fit:
    """Fit the parameters of the ``breast-survival`` model to survival by tumour size and time.

    The model [1]_ gives the survival for size D and time T as ``exp(-a * T**b * D**(c * log(T) + d))``.

    Parameters
    ----------
    data : str, pathlib.Path or pandas.DataFrame
        A table with the columns ``size_mm``, ``years`` and ``survival``, for at least two sizes at two or more times.
        It also needs the Kaplan-Meier ``se``, or the 95% limits ``lower`` and ``upper``, or ``patients``. The last is
        the number at diagnosis, and assumes complete follow-up.
    independent : bool, default False
        Whether each row is a separate cohort. By default, the rows of one size are one cohort followed over time.
    read : mapping, optional
        Options for reading the file, such as ``{"sheet": "Table 1"}``.

    Returns
    -------
    Fit
        A lognormal ``a`` and normal ``b``, ``c`` and ``d``, with their six correlations. The ``table`` has the columns
        ``parameter``, ``estimate``, ``lower`` and ``upper``.

    Raises
    ------
    InputError
        If the table is malformed, or the fit does not converge.

    Warns
    -----
    PsaWarning
        If the model fits poorly by Pearson's test (p < 0.01). The standard errors are then widened, gradually.

    Notes
    -----
    The fit is by maximum likelihood on the binomial deaths between one time and the next. It is then refined by
    generalised least squares, to allow for the rounding of the printed survival. Where standard errors or limits are
    given, the numbers at risk come from fitting Greenwood's formula [2]_ to all of a curve's errors at once.

    References
    ----------
    .. [1] Wang et al. Assessment of the benefits and cost-effectiveness of population-based breast cancer screening in
       urban China. International Journal of Health Policy and Management, Supplementary file 1.
    .. [2] Greenwood M (1926). The natural duration of cancer. Reports on Public Health and Medical Subjects 33, 1-26.

    Examples
    --------
    The data are synthetic.

    >>> import pandas as pd
    >>> import psa
    >>> curves = pd.DataFrame({
    ...     "size_mm": [10, 10, 10, 20, 20, 20, 40, 40, 40],
    ...     "years": [2, 5, 10, 2, 5, 10, 2, 5, 10],
    ...     "survival": [0.989, 0.967, 0.889, 0.963, 0.901, 0.815, 0.869, 0.745, 0.580],
    ...     "patients": [900, 900, 900, 1400, 1400, 1400, 600, 600, 600],
    ... })
    >>> fit = psa.fit_survival(curves)
    >>> list(fit.parameters)
    ['a', 'b', 'c', 'd']
    >>> round(fit.parameters["b"]["mean"], 2), round(fit.parameters["b"]["se"], 2)
    (2.41, 0.35)
    """
    table = open_table(data, validate(ReadOptions, dict(read or {}), "read"), REQUIRED)
    with np.errstate(all="ignore"):
        life_table = read_life_table(table, independent)
        # The search starts from a constant hazard of 2% a year, whatever the size.
        start = np.array([np.log(0.02), 1, 0, 0])
        maximum_likelihood = _fisher_scoring(life_table, table.name, start, with_rounding=False)
        result = _fisher_scoring(life_table, table.name, maximum_likelihood.theta, with_rounding=True)

    chi_squared = result.pearson_chi_squared
    degrees_of_freedom = np.count_nonzero(life_table.at_risk) - len(_NAMES)
    widening = 1.0
    if degrees_of_freedom > 0:
        scatter = np.sqrt(chi_squared / degrees_of_freedom)
        widening = gradual_widening(scatter, chi_squared, int(degrees_of_freedom), start_p=0.01)
    if widening > 1:
        message = (
            f"the model fits poorly (chi-squared {chi_squared:.1f} on {degrees_of_freedom} degrees of freedom), so the "
            f"standard errors were widened {widening:.2f} times."
        )
        add_warning(table, "poor-fit", table.name, message)
    covariance = result.covariance * widening**2
    warn(table.notes)
    return _as_fit(result.theta, covariance, len(life_table.died), table.name, table.notes)
