"""Paired differences, against plain NumPy."""

import numpy as np
import pytest

from psa.estimators.differences import paired_difference


def test_the_alternative_is_compared_with_the_main_case_draw_by_draw():
    main, noise = np.random.default_rng(0).normal(size=(2, 500))
    gain = 0.05 + 0.1 * noise
    expected = [
        statistic
        for values in (main + gain, gain)
        for statistic in (values.mean(), *np.quantile(values, [0.025, 0.975]))
    ]
    assert paired_difference(main, main + gain) == pytest.approx([*expected, np.mean(gain > 0)])


@pytest.mark.parametrize("sign", [1, -1])
def test_round_off_is_judged_against_each_draws_own_value(sign):
    main = sign * np.array([1e12, 1e6, 1e-6, 0])
    alternative = main + abs(main) * [1e-13, 1e-13, 1e-10, 0]
    assert paired_difference(main, alternative).p_greater == 0.25


def test_undefined_draws_are_left_out():
    result = paired_difference(np.array([1, 1, 1, np.nan, 1]), np.array([2, 3, 0, 5, np.nan]))
    assert [result.mean, result.diff_mean, result.p_greater] == pytest.approx([2.5, 2 / 3, 2 / 3])
    assert np.isnan(paired_difference(np.ones(3), np.full(3, np.nan)).p_greater)
