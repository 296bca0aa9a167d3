"""The formula language. A formula is parsed into postfix steps; nothing is ever given to `eval`."""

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


def _indicator(compare: Any) -> Callable[[Any, Any], Any]:
    return lambda a, b: compare(a, b) * 1.0


_COMPARISONS = {
    **{"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
    **{"==": np.equal, "!=": np.not_equal},
}
_UNARY = {name: getattr(np, name) for name in ("exp", "log", "log1p", "expm1", "sqrt", "abs", "sin", "cos")}
_UNARY |= {name: getattr(special, name) for name in ("ndtr", "ndtri", "expit", "logit")}
_ARGUMENTS = dict.fromkeys(_UNARY, 1) | {"where": 3, "min": None, "max": None}
OPERATIONS: dict[str, Callable[..., Any]] = {
    **{
        "+": np.add,
        "-": np.subtract,
        "*": np.multiply,
        "/": np.divide,
        "**": np.power,
        "negate": np.negative,
    },
    **{symbol: _indicator(compare) for symbol, compare in _COMPARISONS.items()},
    **_UNARY,
    "min": lambda *args: reduce(np.minimum, args),
    "max": lambda *args: reduce(np.maximum, args),
    "where": np.where,
}
_BINDING = dict.fromkeys(_COMPARISONS, 1) | {"+": 2, "-": 2, "*": 3, "/": 3, "**": 5}
_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)"""
    r"""|(?P<text>"[^"]*"|'[^']*')|(?P<symbol>\*\*|[<>=!]=|\S)"""
)
_ELSEWHERE = {"ln": "log", "if": "where", "pnorm": "ndtr", "phi": "ndtr", "qnorm": "ndtri", "plogis": "expit"}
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
    """`site == "Lung"`: 1 in the rows with that label."""

    column: str
    label: str


class Call(NamedTuple):
    operation: str
    arguments: int


Step = float | str | LabelTest | Call


@dataclass(frozen=True)
class Formula:
    text: str
    steps: tuple[Step, ...]

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(step for step in self.steps if isinstance(step, str)))

    @property
    def tests(self) -> list[LabelTest]:
        return [step for step in self.steps if isinstance(step, LabelTest)]

    def __call__(self, values: Mapping[Any, Any], operations: Mapping[str, Any] = OPERATIONS) -> Any:
        stack: list[Any] = []
        for step in self.steps:
            if isinstance(step, Call):
                stack[-step.arguments :] = [operations[step.operation](*stack[-step.arguments :])]
            else:
                stack.append(step if isinstance(step, float) else values[step])
        return stack[0]


class _Parser:
    def __init__(self, text: str, where: str) -> None:
        self.text, self.where = text, where
        self.tokens = [(match.lastgroup, match[0], match.start()) for match in _TOKEN.finditer(text)]
        self.tokens += [("end", "", len(text))] * 3
        self.at = 0
        self.steps: list[Step] = []

    @property
    def next(self) -> str:
        return self.tokens[self.at][1]

    def fail(self, problem: str) -> NoReturn:
        position = self.tokens[self.at][2]
        start = max(0, position - 50)
        shown = re.sub(r"\s", " ", self.text[start : position + 30])
        raise InputError(f"{self.where}: {problem}\n    {shown}\n    {' ' * (position - start)}^")

    def unexpected(self, wanted: str) -> NoReturn:
        found = f'"{self.next}"' if self.next else "the end"
        self.fail(f"expected {wanted}, found {found}. {_HINTS.get(self.next, '')}".strip())

    def take(self, symbol: str) -> None:
        if self.next != symbol:
            self.unexpected(f'an operator or "{symbol}"' if symbol else "an operator")
        self.at += 1

    def expression(self, binding: int, depth: int) -> None:
        if depth > limits.FORMULA_NESTING:
            self.fail(f"nested more than {limits.FORMULA_NESTING} deep. Split it into steps that start with _.")
        compared = self.operand(binding, depth)
        while _BINDING.get(symbol := self.next, 0) > binding:
            if compared:
                self.fail("comparisons cannot be chained. Write (a < b) * (b < c).")
            compared = symbol in _COMPARISONS
            self.at += 1
            # ** groups to the right; the others group to the left.
            self.expression(_BINDING[symbol] - (symbol == "**"), depth + 1)
            self.steps.append(Call(symbol, 2))

    def operand(self, binding: int, depth: int) -> bool:
        """Returns whether the operand was itself a comparison, with a label."""
        (kind, token, _), (_, following, _), (third_kind, third, _) = self.tokens[self.at : self.at + 3]
        if kind == "name" and following in ("==", "!=") and third_kind == "text" and not binding:
            self.steps += [LabelTest(token, third[1:-1]), 1.0, Call(following, 2)]
            self.at += 3
            return True
        if kind == "name" and following == "(":
            self.call(token, depth)
        elif kind in ("name", "number"):
            self.steps.append(token if kind == "name" else float(token))
            self.at += 1
        elif token in ("-", "+"):
            self.at += 1
            self.expression(4, depth + 1)
            self.steps += [Call("negate", 1)] * (token == "-")
        elif token == "(":
            self.at += 1
            self.expression(0, depth + 1)
            self.take(")")
        elif kind == "text":
            self.fail("text can only be compared with a column, in brackets: (site == 'Lung').")
        else:
            self.unexpected('a number, a name or "("')
        return False

    def call(self, name: str, depth: int) -> None:
        if name not in _ARGUMENTS:
            self.fail(f'there is no function "{name}". {suggest(_ELSEWHERE.get(name.lower(), name), _ARGUMENTS)}')
        self.at += 1
        count = 0
        while count == 0 or self.next == ",":
            self.at += 1
            self.expression(0, depth + 1)
            count += 1
        if self.next == ")" and count != (_ARGUMENTS[name] or max(count, 2)):
            self.fail(f"{name} takes {_ARGUMENTS[name] or '2 or more'} argument(s), got {count}.")
        self.take(")")
        self.steps.append(Call(name, count))


def parse(text: str, where: str) -> Formula:
    if len(text) > limits.FORMULA_CHARACTERS:
        limit = f"{limits.FORMULA_CHARACTERS:,} characters"
        raise InputError(f"{where}: longer than the limit of {limit}. Split it into steps that start with _.")
    parser = _Parser(text.replace("−", "-"), where)
    parser.expression(0, 0)
    parser.take("")
    return Formula(text, tuple(parser.steps))


def in_working_order(formulas: Mapping[str, Formula], where: str) -> dict[str, Formula]:
    """Each formula after those it uses. A formula's own name, inside it, means the input of that name."""
    uses = {name: [other for other in f.names if other in formulas and other != name] for name, f in formulas.items()}
    try:
        return {name: formulas[name] for name in TopologicalSorter(uses).static_order()}
    except CycleError as error:
        circle = " -> ".join(error.args[1])
        raise InputError(f"{where}: these depend on each other in a circle: {circle}. Break the circle.") from None
