"""Summaries of ranks, against SciPy's ranking."""

import numpy as np
import pytest
from scipy import stats

from psa.estimators.ranks import summarise_ranks


# Up to 255 levels are compared in pairs and in blocks of draws. More levels are sorted.
@pytest.mark.parametrize(("levels", "draws"), [(1, 5), (7, 2), (6, 40), (5, 4200), (255, 40), (257, 40)])
def test_ranks_with_ties(levels, draws):
    values = np.random.default_rng(0).normal(np.arange(levels)[:, None], 2, (levels, draws)).round()
    ranks = stats.rankdata(-values, method="min", axis=0)
    summary = summarise_ranks(values)
    np.testing.assert_allclose(summary.p_first, ((ranks == 1) / (ranks == 1).sum(axis=0)).mean(axis=1))
    expected = np.quantile(ranks, [0.5, 0.025, 0.975], axis=1, method="inverted_cdf")
    np.testing.assert_array_equal([summary.rank_median, summary.rank_lower, summary.rank_upper], expected)
