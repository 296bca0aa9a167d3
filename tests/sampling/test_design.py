"""Which units follow a Sobol' sequence, and which numbers each design gives them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import qmc

from psa.kernel.fused.link import link_values
from psa.kernel.fused.program import LevelLayout
from psa.sampling.design import Design, main_design, paired_designs, sobol_directions
from psa.sampling.variables import Variable
from psa.settings import REPLICATES


def variable(name, units):
    return Variable(name, None, np.arange(units, dtype=np.uint64), name, str)


def uniforms(design, stream, keys, draws=64):
    """The design's numbers for these units of a stream, as (units, draws)."""
    node = design.uniform(stream, np.array(keys, np.uint64)).node
    return link_values([node], LevelLayout.of(np.arange(len(keys)))).run(0, draws)


def fills_every_cell(u):
    return sorted((u * len(u)).astype(int)) == list(range(len(u)))


@pytest.mark.parametrize(("units", "streams"), [(125, ["b", "a", "large"]), (126, ["b", "a", "later"])])
def test_the_first_case_and_the_smallest_variables_get_the_128_sobol_dimensions(units, streams):
    first_case = [variable("large", units), variable("a", 2), variable("b", 1)]
    (directions,) = sobol_directions(1, first_case, [variable("later", 1)])
    assert list(dict.fromkeys(stream for stream, _ in directions)) == streams


def test_paired_designs_take_alternate_dimensions_of_one_sequence():
    a, b = paired_designs(1, "sobol", [variable("x", 3)])
    numbers = np.array([design.directions["x", unit] for unit in range(3) for design in (a, b)])
    # In Gray-code order, point 2 ** (bit + 1) - 1 of the sequence is that bit's direction number.
    points = qmc.Sobol(6, scramble=False).random(1024)[2 ** np.arange(1, 11) - 1]
    np.testing.assert_array_equal(numbers[:, :10] / 2.0**64, points.T)
    assert all(map(fills_every_cell, uniforms(a, "x", [0, 1, 2])))


def test_two_units_of_a_sobol_design_fill_a_grid_in_any_order_of_rows():
    (directions,) = sobol_directions(1, [variable("x", 2)])
    design = Design(1, directions=directions)
    second, first, again = uniforms(design, "x", [1, 0, 1])
    assert len(set(zip((8 * first).astype(int), (8 * second).astype(int), strict=True))) == 64
    np.testing.assert_array_equal(second, again)
    np.testing.assert_array_equal(first, uniforms(design, "x", [0])[0])


def test_units_without_a_dimension_of_their_own_are_drawn_at_random():
    (directions,) = sobol_directions(1, [variable("x", 2)])
    np.testing.assert_array_equal(
        uniforms(Design(1, directions=directions), "x", [0, 5]), uniforms(Design(1), "x", [0, 5])
    )


@pytest.mark.parametrize(("extra_draws", "size"), [(-1, 5), (0, 5), (1, 6)])
def test_a_latin_hypercube_is_just_large_enough_for_the_draws(extra_draws, size):
    design = main_design(1, "lhs", 5 * REPLICATES + extra_draws)
    (u,) = uniforms(design, "x", [0], size * REPLICATES)
    assert all(map(fills_every_cell, u.reshape(size, REPLICATES).T))


def test_a_plain_design_repeats_no_number_and_a_nudge_barely_moves_them():
    u = uniforms(Design(1), "x", [0, 1])
    assert len(np.unique(u)) == u.size
    np.testing.assert_allclose(uniforms(replace(Design(1), nudge=1e-7), "x", [0, 1]) / u - 1, -1e-7, rtol=1e-6)


def test_rows_keep_their_own_numbers_in_a_formula_with_a_column():
    design, keys, column = Design(1), np.arange(3, dtype=np.uint64), np.array([1.0, 2, 3])
    product = np.exp(design.uniform("x", keys)) * column
    drawn = link_values([product.node], LevelLayout.of(np.arange(3))).run(0, 64)
    np.testing.assert_allclose(drawn, np.exp(uniforms(design, "x", keys)) * column[:, None])
