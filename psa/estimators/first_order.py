"""First-order sensitivity indices from external draws, which follow no special design.

References
----------
Strong M, Oakley JE, Brennan A (2014). Estimating multiparameter partial expected value of perfect information from a
probabilistic sensitivity analysis sample: a nonparametric regression approach. Medical Decision Making 34(3), 311-326.

Plischke E (2010). An effective algorithm for computing global sensitivity indices (EASI). Reliability Engineering and
System Safety 95(4), 354-360.
"""

import numpy as np
import pandas as pd
from scipy import special

from psa.arrays import Floats
from psa.estimators.regression import regress

MIN_DRAWS_FOR_RBD_FAST = 100
MAX_DRAWS_TO_RANK = 20_000
SIGNIFICANCE = 0.01


def _share_found_by_rbd_fast(inputs: Floats, residuals: Floats) -> float:
    """Return the share of the residuals' variance that one input explains, or 0 if that could be noise."""
    from SALib.analyze import rbd_fast

    draws = len(residuals)
    harmonics = int(np.sqrt(draws) / 2)
    problem = {"num_vars": 1, "names": ["x"]}
    share = rbd_fast.analyze(problem, inputs.T, residuals, harmonics, num_resamples=2, seed=1)["S1"][0]
    noise = np.sqrt(4 * harmonics) / draws
    return float(share) if share > 4 * noise else 0.0


def first_order_index(inputs: Floats, output: Floats) -> float:
    """Estimate the share of the output's variance that the inputs, (inputs, draws), explain together.

    A spline takes the smooth part. For a single input, SALib's RBD-FAST then takes whatever the spline missed.
    RBD-FAST alone reads too low for skewed outputs, whose variance lies in harmonics that it leaves out.
    """
    fit = regress([inputs], output[None])
    residuals = output - fit.fitted[0]
    unexplained = (residuals.var() + fit.noise[0]) / output.var()
    if unexplained > 1e-9 and len(output) >= MIN_DRAWS_FOR_RBD_FAST and len(inputs) == 1:
        unexplained *= 1 - _share_found_by_rbd_fast(inputs, residuals)
    return float(np.clip(1 - unexplained, 0, 1))


def _rank_scores(series: Floats) -> Floats:
    """Return standardised columns: each series' ranks, and their distances from the middle, where these vary."""
    ranks = pd.DataFrame(series[:, :MAX_DRAWS_TO_RANK].T).rank(pct=True).to_numpy() - 0.5
    scores = np.hstack([ranks, abs(ranks)])
    scores = scores[:, scores.std(axis=0) > 1e-9]
    return (scores - scores.mean(axis=0)) / scores.std(axis=0)


def explains_nothing(inputs: Floats, outputs: Floats) -> bool:
    """Return whether no output is associated with any input beyond chance. Both arrays are (series, draws).

    The test correlates ranks, and also their distances from the middle so that a U-shaped relation counts. It has a
    Bonferroni correction for the number of correlations. The result is False if there is nothing to correlate.
    """
    if not inputs.size or not outputs.size:
        return False
    input_scores = _rank_scores(inputs)
    output_scores = _rank_scores(outputs)
    z = abs(input_scores.T @ output_scores) / np.sqrt(len(input_scores))
    if not z.size:
        return False
    smallest_p_value = 2 * special.ndtr(-z.max())
    return bool(smallest_p_value * z.size > SIGNIFICANCE)
