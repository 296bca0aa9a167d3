import ast
import contextlib
import operator

import numpy as np
import pytest
from helpers import refusal
from hypothesis import given, settings
from hypothesis import strategies as st

import psa
from psa.tracing.formulas import parse

OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


def by_python(node):
    if isinstance(node, ast.BinOp):
        return OPERATORS[type(node.op)](by_python(node.left), by_python(node.right))
    return -by_python(node.operand) if isinstance(node, ast.UnaryOp) else np.float64(node.value)


@settings(max_examples=300)
@given(
    st.recursive(
        st.sampled_from(["2", "1.5", "3.", ".7", "1e-1"]),
        lambda inner: (
            st.builds("{} {} {}".format, inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner)
            | inner.map("({})".format)
            | inner.map("-{}".format)
        ),
        max_leaves=8,
    )
)
def test_precedence_is_pythons(text):
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(parse(text, "test")({}), by_python(ast.parse(text, mode="eval").body), rtol=1e-9)


@settings(max_examples=500)
@given(
    st.lists(st.sampled_from([*"+-*/(),<>=!.'\"[]^x1 ", "**", "exp", "min", "where", "=="]), max_size=10).map("".join)
)
def test_any_text_is_a_formula_or_a_clear_error(text):
    with contextlib.suppress(psa.InputError), np.errstate(all="ignore"):
        formula = parse(text, "test")
        assert isinstance(float(formula(dict.fromkeys([*formula.names, *formula.label_tests], 1.0))), float)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("(1 < 2) + (2 < 3)", 2),
        ("-(1 < 2)", -1),
        ("max(1, 5, 3) - min(4, 2)", 3),
        ("where(0, 1, 2)", 2),
        ("lambda * 2", 6),
        ("+".join("1" * 4000), 4000),
    ],
)
def test_values(text, value):
    assert parse(text, "test")({"lambda": 3.0}) == value


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("x ^ 2", "**"),
        ("ln(x)", '"log"'),
        ("0 < x < 1", "chained"),
        ("log(x, 10)", "takes 1"),
        ("(x + 1", '")"'),
        ("1,000 * x", "thousands"),
        ("", "the end"),
        ("__import__('os').getcwd()", "no function"),
        ("x.real", "expected an operator"),
        ("(" * 500 + "x" + ")" * 500, "nested"),
        ("-" * 500 + "x", "nested"),
        ("x+" * 6000 + "x", "10,000 characters"),
    ],
)
def test_errors(text, advice):
    assert advice in refusal(parse, text, "test")
