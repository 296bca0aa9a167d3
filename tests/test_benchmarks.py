"""The peers compute what psa computes. Nothing here is judged by its time."""

import numpy as np
import pytest

from benchmarks import compare, peers, workloads


@pytest.mark.parametrize("per_row", [False, True])
def test_surgery_as_built_in_as_formulas_and_on_numpy(per_row):
    table = workloads.surgery_table()
    ours = workloads.draws_of(workloads.surgery(table, per_row), 4096)
    np.testing.assert_allclose(
        workloads.draws_of(workloads.surgery(table, per_row, formulas=True), 4096), ours, rtol=1e-12
    )
    theirs = peers.with_numpy(*peers.surgery(peers.columns(table), per_row))(4096, 64)
    compare.require_agreement("NumPy", ours, theirs)
    with pytest.raises(AssertionError, match="disagrees"):
        compare.require_agreement("NumPy", ours, 1.03 * theirs)
