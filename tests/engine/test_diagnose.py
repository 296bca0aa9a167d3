import re

import numpy as np
from helpers import refusal, simulate


def test_a_value_that_is_not_finite_lists_the_coefficients_of_a_multivariate_normal():
    coef = {"dist": "mvnormal", "names": ["mu", "Q"], "mean": [0.4, 0.1], "cov": [[0.01, 0], [0, 0.015]]}
    message = refusal(simulate, 256, model=lambda coef: {"y": np.sqrt(coef[1])}, parameters={"coef": coef})
    assert re.search(r"Inputs: mu = [\d.]+, Q = -[\d.]+", message)


def test_a_value_that_is_not_finite_lists_an_uncertain_vector(write):
    path = write(v_csv="year,m\n1,9\n2,0.5\n") / "v.csv"
    vector = {"dist": "normal", "table": path, "along": "year", "mean": "m", "se": 1}
    message = refusal(simulate, 256, model=lambda v: {"y": np.sqrt(v).sum()}, parameters={"v": vector})
    assert re.search(r"Inputs: v = \[[\d.]+, -[\d.]+\]", message)
