"""The peers compute what psa computes. Nothing here is judged by its time."""

import numpy as np
import pytest

from benchmarks import cohort_models, cohorts, compare, peers, records, workloads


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


@pytest.mark.parametrize("name", cohorts.WORKLOADS)
def test_models_with_time_and_states(name):
    load, peer, _ = cohorts.WORKLOADS[name]
    ours, theirs = cohorts.ours(load(), 4096), cohorts.with_numpy(*peer())(4000, 1000)
    assert ours.attrs["engine"] == "compiled"
    cohorts.require_agreement(ours, theirs)
    with pytest.raises(AssertionError, match="disagrees"):
        cohorts.require_agreement(ours, 1.03 * theirs)


def test_partitioned_survival_at_the_means():
    dataset = cohorts.ours(cohort_models.partitioned_scenario(), 64)
    base = [*dataset.base.values[:, 0], *dataset.alternative_base.values[0]]
    assert base == pytest.approx([49_032.20, 6.128335, 101_563.12, 6.634508], rel=2e-7)


def test_net_survival_on_numpy():
    follow_up, population = records.workload(2000)
    np.testing.assert_allclose(records.with_psa(follow_up, population, 1), records.with_numpy(follow_up, population, 1))
