"""Seeded, generated models, compiled, against the same source on plain NumPy, one draw and one stratum at a time."""

import math
import random
import re

import numpy as np
import pandas as pd
import pytest
from helpers import normal
from scipy import special, stats

import psa

# S, V and M stand for any earlier number, vector or matrix, and K for a constant. All stay finite.
NUMBERS = """
S + S; S - K; K * S; S / (1 + S**2); -S; abs(S) ** K; math.exp(-abs(S)); math.log(1 + S**2); math.sqrt(1 + S**2)
math.erfc(S); math.lgamma(1 + abs(S)); min(S, S, K); max(S, K); max(V); sum(V); float(S); math.pow(1 + abs(S), -K)
np.where(S > K, S, S); (S > K) * S + (S < K) * 1.0; np.sum([S > K, S < K, S > K]); np.sum(V > K); np.mean(V < K)
np.any(V > K) * K; np.all(V < K) * S; V.sum(); V.mean(); np.prod(np.tanh(V)); V.min(); np.max(M); V @ V; V[-1]; V[i]
M[1, 2]; M[i].sum(); np.trapezoid(V, dx=K); np.trapezoid(V, np.cumsum(1 + V**2)); np.interp(S, [-1, 0, K, 3], V)
special.ndtr(S); special.log_ndtr(np.tanh(S) * 9); special.gammaincc(K + abs(S), K); np.clip(S, -K, K)
S if label == "p" else K; np.average(V, weights=1 + V**2); sum(x * K for x in V); np.expm1(-abs(S))
S * (2**w >= 8); S * (10.0**w == 1000); np.floor(np.log10(10.0**w)) + S; np.ceil(np.log2(2**w)) * S; max(K, np.log(S))
min(S, np.sqrt(S), K); np.fmax(stats.norm.cdf(K, S, S), -K); np.fmin(stats.gamma.sf(K, S), 2); np.sum(V, where=V > K)
"""
VECTORS = """
V + S; V * V; K - V; np.cumsum(V); np.cumprod(np.tanh(V)); np.diff(V, prepend=S); V[::-1]; V @ M; M @ V; M.sum(axis=0)
M.mean(axis=1); M.max(axis=0); M[:, i]; np.concatenate([V[:1], V[1:3], [S]]); np.repeat(V[:2], 2); np.roll(V, 1)
np.array([S, K, 0, S]); np.maximum(V, S); np.where(V > K, V, 0); np.exp(-V**2); np.tanh(S) ** np.arange(4)
(np.arange(4) + K) ** np.tanh(S); np.interp([0.5, 1, 2.2, 9], [0, 1, 2, 3], V); np.diag(M); np.full(4, S)
np.append(V[1:], S); special.ndtr(V); np.minimum.accumulate(V); np.r_[S, V[:3]]; np.cumsum(V > K) * K; V[[0, 0, 3, 1]]
"""
MATRICES = """
np.outer(V, V); M.T; M * S; M + V; np.stack([V, V, V, V]); M @ np.tanh(M); np.linalg.matrix_power(np.tanh(M) / 2, 5)
np.diag(V); np.cumsum(M, axis=1); V[:, None] - V; np.eye(4) * S; np.column_stack([V, V, V, V]); np.triu(M)
"""
BLOCKS = [
    "{V} = np.zeros(4)\n{V}[0] = S\nfor t in range(3):\n    {V}[t + 1] = {V}[t] * K + S",
    "{V} = V.copy()\n{V}[1:3] += S\n{V}[i] = K\n{V} *= K",
    "{V} = V * 1.0\nview = {V}[2:]\nview[0] = S\n{V}[{V} > K] = 0",
    "{M} = np.zeros((4, 4))\n{M}[0] = V\nfor t in range(3):\n    {M}[t + 1] = {M}[t] @ np.tanh(M)",
    "{M} = M.copy()\n{M}[:, -1] = 1 - {M}[:, :-1].sum(axis=1)",
    "{S} = 0\nfor t in range(i + 2):\n    {S} += S * K**t",
    "{M} = M.copy()\n{M}[w + np.arange(4) > 4] = S",
    "{M} = M.copy()\n{M}[V > K] = V\n{M}[:, V < K] = K",
    "{V} = np.ones(4)\nnp.divide(V, w - np.arange(4), out={V}, where=w != np.arange(4))",
    "{V} = V.copy()\nnp.multiply(V, S, out={V}, where=V > K)",
    "{V} = np.zeros(4)\nadd({V}, V)\nadd({V}[1:], S)",
    "{V} = np.where(V > K, 3, 1)\n{V}[1] = 3.7 * np.tanh(S)",
    "{S} = np.array(K)\nalias = {S}\nadd(alias, S)",
    "{S} = np.where(S > K, S, K)\nalias = {S}\nalias *= K",
]
COLUMN_BLOCKS = [
    "{S} = np.zeros(np.shape(n))\nadd({S}, S)\nadd({S}, K)",
    "{S} = np.ones(np.shape(n))\nnp.divide(S, w - 3, out={S}, where=w != 3)",
]
ELEMENTWISE = """
S + S; S * S; K - S; S / (1 + S**2); np.exp(-abs(S)); np.where(S > K, S, S); np.maximum(S, K); special.ndtr(S)
((S > K) + (S < K)) * K; ((S > K) & (S < K)) * S; sum([S > K, S < K]) * K; ~(S > K) * S
np.clip(S, -K, K); abs(S) ** K; np.select([S > K, S < -K], [S, S], K); (label == "p") * S; np.log1p(abs(S))
(2 ** np.rint(3 * np.tanh(S)) >= 4) * S; np.floor(np.log10(10 ** (w + np.rint(np.tanh(S))))) * K
"""
# On whole columns these are left to NumPy, since the tracer does not see the list.
LISTS = "np.sum([S > K, S < K], axis=0) * K; np.mean([S, S], axis=0)"
STRATA = pd.DataFrame({"label": list("pqpqpq"), "k": range(6), "n": [3.5, 0, 1, 2.25, -4, 7], "i": [0, 1, 2, 3, 1, 1]})
STRATA["w"] = [1, 2, 3, 4, 5, 3]


def forms(text):
    return [form.strip() for line in text.strip().splitlines() for form in line.split(";")]


def source(seed, kinds, blocks):
    rng = random.Random(seed)
    names = {"S": ["a", "b", "c", "n"], "V": ["v0"], "M": ["m0"]}
    has_arrays = "V" in kinds
    lines = ["v0 = np.array([a, b, n, 0.5])", "m0 = np.outer(v0, [c, 1, 0, b])"] if has_arrays else []

    def filled(form):
        def pick(found):
            return f"{rng.uniform(0.1, 1.9):.3f}" if found[0] == "K" else rng.choice(names[found[0]][-5:])

        return re.sub(r"(?<!\{)\b[SVMK]\b", pick, form)

    for step in range(24):
        kind, name = rng.choice(list(kinds)), f"x{step}"
        own = [block for block in blocks if block[1] == kind and rng.random() < 0.15]
        lines += filled(own[0] if own else f"{{{kind}}} = {rng.choice(kinds[kind])}").format(**{kind: name}).split("\n")
        lines.append(f"{name} = {name} / (1 + 0.1 * abs({name}))")
        names[kind].append(name)
    made = [name for own in names.values() for name in own if name[0] == "x"]
    outputs = ", ".join(f"'{name}': {f'np.sum({name})' if has_arrays else name} + 0 * n" for name in made)
    return "\n    ".join(["def model(a, b, c, n, i, label, w):", *lines, f"return {{{outputs}}}"])


def add(total, amount):
    total += amount


def compare(text, declare, engines=("compiled",)):
    space = {"np": np, "math": math, "special": special, "stats": stats, "add": add}
    exec(text, space)
    parameters = {"a": normal(), "b": normal(0.5, 0.5), "c": {"dist": "uniform", "low": -1, "high": 2}}
    scenario = psa.Scenario(model=declare(space["model"]), strata=STRATA, keys=["label", "k"], parameters=parameters)
    results = psa.run(scenario, draws=40, only="intervals")
    assert results.dataset.attrs["engine"] in engines, (results.warnings, text)
    rows = STRATA.to_dict("records")
    for draw, (a, b, c) in enumerate(results.dataset.parameter_draws.values.T):
        with np.errstate(invalid="ignore", divide="ignore"):
            each = [space["model"](a, b, c, np.float64(row["n"]), row["i"], row["label"], row["w"]) for row in rows]
        expected = [sum(own[name] for own in each) for name in results.outputs]
        np.testing.assert_allclose(results.dataset.draws.values[:, 0, draw], expected, 1e-8, 1e-9, err_msg=text)


@pytest.mark.parametrize("seed", range(60))
def test_a_model_of_one_stratum(seed):
    compare(source(seed, {"S": forms(NUMBERS), "V": forms(VECTORS), "M": forms(MATRICES)}, BLOCKS), psa.per_stratum)


@pytest.mark.parametrize("seed", range(6))
def test_a_model_of_whole_columns(seed):
    compare(source(seed, {"S": forms(ELEMENTWISE)}, COLUMN_BLOCKS), lambda function: function)


@pytest.mark.parametrize("seed", range(3))
def test_lists_of_whole_columns(seed):
    compare(source(seed, {"S": forms(ELEMENTWISE + LISTS)}, []), lambda function: function, ("compiled", "numpy"))
