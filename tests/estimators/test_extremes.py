"""The extremes of an output over an input's 95% range, for functions whose extremes are known."""

import numpy as np
import pytest
from helpers import Z
from scipy import special

from psa.estimators.extremes import find_extremes


def search(*outputs):
    """The least, the most and the poles. Each output is a list with a function of each standard normal input."""

    def evaluate(inputs, quantiles):
        scores = special.ndtri(quantiles)
        with np.errstate(all="ignore"):
            return np.array([[output[i](z) for i, z in zip(inputs, scores, strict=True)] for output in outputs])

    return find_extremes(evaluate, len(outputs[0]))


def search_one(function):
    return tuple(result.item() for result in search([function]))


def test_each_output_and_input_has_its_own_extremes():
    least, most, unbounded = search(
        [lambda z: 3 * z, lambda z: (z - 0.3) ** 2, lambda z: 0 * z + 7],
        [lambda z: np.exp(-z), lambda z: 5 - (z + 1) ** 2, lambda z: np.sin(2 * z)],
    )
    np.testing.assert_allclose(least, [[-3 * Z, 0, 7], [np.exp(-Z), 5 - (Z + 1) ** 2, -1]], atol=1e-7)
    np.testing.assert_allclose(most, [[3 * Z, (Z + 0.3) ** 2, 7], [np.exp(Z), 5, 1]], atol=1e-7)
    assert not unbounded.any()


@pytest.mark.parametrize("peak", [-1.85, -0.77, 0.01, 0.06, 1.3, 1.85])
@pytest.mark.parametrize("offset", [0, 1000, -1000])
def test_a_sharp_peak_is_found_and_is_no_pole(peak, offset):
    least, most, unbounded = search_one(lambda z: offset - abs(z - peak))
    # The grid's step is Z / 16, and each of three finer grids divides it by 8.
    assert most == pytest.approx(offset, abs=Z / 16 / 8**3)
    assert least == pytest.approx(offset - Z - abs(peak))
    assert not unbounded


def test_peaks_anywhere_in_the_range_are_found_to_the_finest_grids_accuracy():
    peaks = np.linspace(-1.5, 1.5, 200)
    _, most, _ = search([lambda z, peak=peak: -abs(z - peak) for peak in peaks])
    # No peak is further than half a step from the grid. The finer grids are even in probability, not in z.
    np.testing.assert_allclose(most, 0, atol=1.2 * Z / 16 / 8**3 / 2)


@pytest.mark.parametrize("slope", [1, -1])
def test_a_spike_that_only_the_first_grid_hits_is_kept(slope):
    _, most, _ = search_one(lambda z: slope * z + 10 * np.isclose(z, Z / 2, rtol=1e-12))
    assert most == pytest.approx(slope * Z / 2 + 10)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_jump_is_no_pole(sign):
    least, most, unbounded = search_one(lambda z: sign * np.where(z > 0.4, 10 - z, 0))
    assert sorted([abs(least), abs(most)]) == pytest.approx([0, 9.6], abs=1e-3)
    assert not unbounded


@pytest.mark.parametrize("pole", [-1.7, -0.2, 0.33, 1.5])
@pytest.mark.parametrize("shape", [lambda x: 1 / x, lambda x: -1 / x**2, lambda x: 1000 + abs(x) ** -0.5])
def test_a_pole_is_flagged_for_its_own_output_and_input(pole, shape):
    _, _, unbounded = search([np.sin, np.cos], [lambda z: shape(z - pole), np.cos])
    assert unbounded.tolist() == [[False, False], [True, False]]


def test_an_output_that_is_undefined_in_part_of_the_range_is_unbounded():
    _, most, unbounded = search_one(np.log)
    assert most == pytest.approx(np.log(Z))
    assert unbounded


def test_an_output_that_is_never_defined_has_no_extremes():
    least, most, unbounded = search_one(lambda z: z * np.nan)
    assert np.isnan([least, most]).all()
    assert not unbounded


@pytest.mark.parametrize("side", [1, -1])
def test_a_weak_pole_on_one_side_only_is_flagged(side):
    _, _, unbounded = search_one(lambda z: np.where(side * z > 0.4, abs(side * z - 0.4) ** -0.25, 0))
    assert unbounded
