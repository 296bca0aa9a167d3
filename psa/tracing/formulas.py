"""Parses and evaluates the formulas in a scenario file. A formula is never given to `eval`.

A formula is parsed into steps in postfix order, so `a * (b + 1)` becomes a, b, 1, +, *. The steps are evaluated with
NumPy's functions, so they work on numbers, columns and tracers alike.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple, NoReturn

import numpy as np
from scipy import special

from psa import limits
from psa.errors import InputError, suggest


def _indicator(compare: np.ufunc) -> Callable[[Any, Any], Any]:
    """Make a comparison return 1.0 or 0.0, so that its results can be added and multiplied."""
    return lambda a, b: compare(a, b) * 1.0


_COMPARISONS: dict[str, np.ufunc] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
_UNARY = {name: getattr(np, name) for name in ("exp", "log", "log1p", "expm1", "sqrt", "abs", "sin", "cos")}
_UNARY |= {name: getattr(special, name) for name in ("ndtr", "ndtri", "expit", "logit")}
# The number of arguments of each function. None means two or more.
_ARGUMENT_COUNTS = dict.fromkeys(_UNARY, 1) | {"where": 3, "min": None, "max": None}
OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "negate": np.negative,
    **{symbol: _indicator(compare) for symbol, compare in _COMPARISONS.items()},
    **_UNARY,
    "min": lambda *args: reduce(np.minimum, args),
    "max": lambda *args: reduce(np.maximum, args),
    "where": np.where,
}
# An operator with a higher precedence binds more tightly. A sign comes between * and **, so -a ** 2 is -(a ** 2).
_SIGN_PRECEDENCE = 4
_PRECEDENCE = dict.fromkeys(_COMPARISONS, 1) | {"+": 2, "-": 2, "*": 3, "/": 3, "**": 5}
_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)"""
    r"""|(?P<text>"[^"]*"|'[^']*')|(?P<symbol>\*\*|[<>=!]=|\S)"""
)
# Names from R and spreadsheets, with the function to suggest for each.
_OTHER_SPELLINGS = {"ln": "log", "if": "where", "pnorm": "ndtr", "phi": "ndtr", "qnorm": "ndtri", "plogis": "expit"}
# The advice to give when one of these tokens is not expected.
_HINTS = {
    "^": "Write powers with **.",
    "=": "Compare with ==.",
    "%": "Write 5% as 0.05.",
    "if": "Use where(condition, a, b).",
    "and": "Multiply conditions: (a > 0) * (b > 0).",
    "or": "Use max(a > 0, b > 0).",
    ",": "Numbers in formulas take a decimal point and no thousands separator.",
}


class LabelTest(NamedTuple):
    """A step such as `site == "Lung"`. Its value is 1 in the rows that have the label, and 0 in the others."""

    column: str
    label: str


class Call(NamedTuple):
    """A step that replaces the last `arguments` values on the stack with the result of an operation."""

    operation: str
    arguments: int


# A float is a literal number, and a str is the name of a value.
Step = float | str | LabelTest | Call


@dataclass(frozen=True)
class Formula:
    """A parsed formula. Call it with a value for each of its `names` and `tests`."""

    text: str
    steps: tuple[Step, ...]

    @property
    def names(self) -> list[str]:
        """The names that the formula reads, in order of first use."""
        return list(dict.fromkeys(step for step in self.steps if isinstance(step, str)))

    @property
    def label_tests(self) -> list[LabelTest]:
        """The formula's comparisons of a column with a label."""
        return [step for step in self.steps if isinstance(step, LabelTest)]

    def __call__(self, values: Mapping[Any, Any], operations: Mapping[str, Callable[..., Any]] = OPERATIONS) -> Any:
        stack: list[Any] = []
        for step in self.steps:
            if isinstance(step, Call):
                stack[-step.arguments :] = [operations[step.operation](*stack[-step.arguments :])]
            else:
                stack.append(step if isinstance(step, float) else values[step])
        return stack[0]


class _Token(NamedTuple):
    """`kind` is a group's name in _TOKEN, or "end". `offset` is where the token starts in the formula."""

    kind: str | None
    text: str
    offset: int


class _Parser:
    """A precedence-climbing parser that appends to `steps` as it reads. `where` names the formula in errors."""

    def __init__(self, text: str, where: str) -> None:
        self.text = text
        self.where = where
        self.tokens = [_Token(match.lastgroup, match[0], match.start()) for match in _TOKEN.finditer(text)]
        # `operand` looks at three tokens at once, even at the end of the formula.
        self.tokens += [_Token("end", "", len(text))] * 3
        self.position = 0
        self.steps: list[Step] = []

    @property
    def symbol(self) -> str:
        """The text of the next token to be read, which is empty at the end of the formula."""
        return self.tokens[self.position].text

    def fail(self, problem: str) -> NoReturn:
        """Raise InputError, showing the formula with a caret under the next token."""
        offset = self.tokens[self.position].offset
        start = max(0, offset - 50)
        shown = re.sub(r"\s", " ", self.text[start : offset + 30])
        raise InputError(f"{self.where}: {problem}\n    {shown}\n    {' ' * (offset - start)}^")

    def unexpected(self, wanted: str) -> NoReturn:
        actual = f'"{self.symbol}"' if self.symbol else "the end"
        self.fail(f"expected {wanted}, found {actual}. {_HINTS.get(self.symbol, '')}".strip())

    def expect(self, symbol: str) -> None:
        if self.symbol != symbol:
            self.unexpected(f'an operator or "{symbol}"' if symbol else "an operator")
        self.position += 1

    def expression(self, precedence: int, depth: int) -> None:
        """Read an operand, and then every operator that binds more tightly than `precedence`, with its operand."""
        if depth > limits.FORMULA_NESTING:
            self.fail(f"nested more than {limits.FORMULA_NESTING} deep. Split it into steps that start with _.")
        compared = self.operand(precedence, depth)
        while _PRECEDENCE.get(self.symbol, 0) > precedence:
            symbol = self.symbol
            if compared:
                self.fail("comparisons cannot be chained. Write (a < b) * (b < c).")
            compared = symbol in _COMPARISONS
            self.position += 1
            # ** groups to the right; the others group to the left.
            right_precedence = _PRECEDENCE[symbol] - 1 if symbol == "**" else _PRECEDENCE[symbol]
            self.expression(right_precedence, depth + 1)
            self.steps.append(Call(symbol, 2))

    def operand(self, precedence: int, depth: int) -> bool:
        """Read one operand. Return True if it was a comparison with a label, which no operator may follow."""
        first, second, third = self.tokens[self.position : self.position + 3]
        kind, token = first.kind, first.text
        if kind == "name" and second.text in ("==", "!=") and third.kind == "text" and not precedence:
            label = third.text[1:-1]
            self.steps += [LabelTest(token, label), 1.0, Call(second.text, 2)]
            self.position += 3
            return True
        if kind == "name" and second.text == "(":
            self.call(token, depth)
        elif kind in ("name", "number"):
            self.steps.append(token if kind == "name" else float(token))
            self.position += 1
        elif token in ("-", "+"):
            self.position += 1
            self.expression(_SIGN_PRECEDENCE, depth + 1)
            if token == "-":
                self.steps.append(Call("negate", 1))
        elif token == "(":
            self.position += 1
            self.expression(0, depth + 1)
            self.expect(")")
        elif kind == "text":
            self.fail("text can only be compared with a column, in brackets: (site == 'Lung').")
        else:
            self.unexpected('a number, a name or "("')
        return False

    def call(self, name: str, depth: int) -> None:
        """Read a function's name and its arguments in brackets."""
        if name not in _ARGUMENT_COUNTS:
            self.fail(
                f'there is no function "{name}". {suggest(_OTHER_SPELLINGS.get(name.lower(), name), _ARGUMENT_COUNTS)}'
            )
        self.position += 1
        count = 0
        while count == 0 or self.symbol == ",":
            self.position += 1
            self.expression(0, depth + 1)
            count += 1
        required = _ARGUMENT_COUNTS[name]
        is_right_count = count >= 2 if required is None else count == required
        if self.symbol == ")" and not is_right_count:
            self.fail(f"{name} takes {required or '2 or more'} argument(s), got {count}.")
        self.expect(")")
        self.steps.append(Call(name, count))


def parse(text: str, where: str) -> Formula:
    """Parse a formula, or raise InputError with a message that starts with `where`."""
    if len(text) > limits.FORMULA_CHARACTERS:
        limit = f"{limits.FORMULA_CHARACTERS:,} characters"
        raise InputError(f"{where}: longer than the limit of {limit}. Split it into steps that start with _.")
    parser = _Parser(text.replace("−", "-"), where)
    parser.expression(precedence=0, depth=0)
    parser.expect("")
    return Formula(text, tuple(parser.steps))


def in_dependency_order(formulas: Mapping[str, Formula], where: str) -> dict[str, Formula]:
    """Sort the formulas so that each comes after those that it uses.

    A formula that mentions its own name reads the input of that name, so it does not depend on itself.
    """
    uses = {
        name: [other for other in formula.names if other in formulas and other != name]
        for name, formula in formulas.items()
    }
    try:
        return {name: formulas[name] for name in TopologicalSorter(uses).static_order()}
    except CycleError as error:
        circle = " -> ".join(error.args[1])
        raise InputError(f"{where}: these depend on each other in a circle: {circle}. Break the circle.") from None
