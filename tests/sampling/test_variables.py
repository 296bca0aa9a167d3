"""The Gaussian copula keeps its correlations when some of its variables are drawn again."""

import numpy as np
import pytest

from psa.sampling.variables import CorrelationBlock

CORRELATIONS = np.array([[1, 0.5, -0.3, 0.2], [0.5, 1, 0.1, 0.4], [-0.3, 0.1, 1, -0.2], [0.2, 0.4, -0.2, 1]])


@pytest.mark.parametrize("names", ["abcd", "acd"])
@pytest.mark.parametrize("redrawn", ["", "a", "c", "ad", "abcd"])
def test_redrawn_variables_follow_their_conditional_distribution(names, redrawn):
    block = CorrelationBlock(tuple("abcd"), CORRELATIONS, tuple(names))
    drawn = ["abcd".index(name) for name in names]
    correlations = CORRELATIONS[np.ix_(drawn, drawn)]
    original, _ = block.weights()
    from_a, from_b = block.weights(list(redrawn))
    np.testing.assert_allclose(from_a @ from_a.T + from_b @ from_b.T, correlations, atol=1e-12)

    # The old and the new scores are related only through the variables that were kept.
    kept = [place for place, name in enumerate(names) if name not in redrawn]
    through_kept = correlations[:, kept] @ np.linalg.inv(correlations[np.ix_(kept, kept)]) @ correlations[kept]
    np.testing.assert_allclose(from_a @ original.T, through_kept, atol=1e-12)
