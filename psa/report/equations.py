"""Lays out the equations that results store, apart from their format. `math_markup.py` writes them as XML.

`psa.scenario.model_methods` describes the stored form.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

# The most characters that fit on a line of the page or of the Word file.
LINE_WIDTH = 72


@dataclass(frozen=True)
class MathNode:
    """A piece of an equation.

    The kinds "text", "symbol", "number" and "operator" have only `text`. "brackets" has one row, and its `text` is the
    two brackets. "root" has one row. "fraction", "power" and "subscript" have two.
    """

    kind: str
    text: str = ""
    rows: tuple[list["MathNode"], ...] = ()


MathRow = list[MathNode]


class _Operand(NamedTuple):
    """Part of a formula, with the precedence of its outermost operation, which decides whether it needs brackets."""

    row: MathRow
    precedence: int


_COMPARISON, _SUM, _SIGN, _PRODUCT, _POWER, _ATOM = range(6)
_COMPARISONS = {"<": "<", "<=": "≤", ">": ">", ">=": "≥", "==": "=", "!=": "≠"}
_FUNCTION_NAMES = {"log": "ln", "ndtr": "Φ", "ndtri": "probit"}


def _width(row: MathRow) -> int:
    """Estimate the width of a row, in characters."""
    total = 0
    for node in row:
        widths = [_width(inner) for inner in node.rows]
        total += max(widths) if node.kind == "fraction" else sum(widths)
        total += len(node.text) + (node.kind == "operator")
    return total


def _operator(text: str) -> MathNode:
    return MathNode("operator", text)


def _bracketed(operand: _Operand, needed_precedence: int) -> MathRow:
    """Return an operand's row, in brackets if it binds too loosely. A comparison takes square ones."""
    if operand.precedence >= needed_precedence:
        return operand.row
    return [MathNode("brackets", "[]" if operand.precedence == _COMPARISON else "()", (operand.row,))]


def symbol_node(name: str) -> MathNode:
    """Typeset a symbol such as "S_now", in which an underscore starts a subscript."""
    letters, _, subscript = name.partition("_")
    node = MathNode("symbol" if len(letters) == 1 else "text", letters)
    return MathNode("subscript", rows=([node], [MathNode("text", subscript)])) if subscript else node


def _term(kind: str, value: str | float) -> _Operand:
    if isinstance(value, float):
        mantissa, _, exponent = repr(value).partition("e")
        row = [MathNode("number", mantissa.removesuffix(".0"))]
        if not exponent:
            return _Operand(row, _ATOM)
        ten_to_the = [MathNode("number", "10")], [MathNode("number", str(int(exponent)).replace("-", "−"))]
        return _Operand([*row, _operator("×"), MathNode("power", rows=ten_to_the)], _PRODUCT)
    if kind == "symbol":
        return _Operand([symbol_node(value)], _ATOM)
    if kind == "sum":
        return _Operand([MathNode("text", "Σ"), MathNode("brackets", "()", ([MathNode("text", value)],))], _POWER)
    # A label of several words is bracketed before it is raised to a power.
    return _Operand([MathNode("text", value)], _POWER if " " in value else _ATOM)


def _quotient(top: _Operand, bottom: _Operand) -> _Operand:
    """Stack a fraction, unless it would be too wide or hold another."""
    rows = (_bracketed(top, _SUM), _bracketed(bottom, _SUM))
    if all(_width(row) <= LINE_WIDTH and all(node.kind != "fraction" for node in row) for row in rows):
        return _Operand([MathNode("fraction", rows=rows)], _POWER)
    return _Operand([*_bracketed(top, _SIGN), _operator("/"), *_bracketed(bottom, _POWER)], _PRODUCT)


def _binary(operation: str, left: _Operand, right: _Operand) -> _Operand:
    if operation == "/":
        return _quotient(left, right)
    if operation == "**":
        return _Operand([MathNode("power", rows=(_bracketed(left, _ATOM), _bracketed(right, _SUM)))], _POWER)
    if operation == "*":
        return _Operand([*_bracketed(left, _SIGN), _operator("×"), *_bracketed(right, _PRODUCT)], _PRODUCT)
    if operation in _COMPARISONS:
        row = [*_bracketed(left, _SUM), _operator(_COMPARISONS[operation]), *_bracketed(right, _SUM)]
        return _Operand(row, _COMPARISON)
    sign = _operator("−" if operation == "-" else "+")
    return _Operand([*_bracketed(left, _SUM), sign, *_bracketed(right, _PRODUCT)], _SUM)


def _apply(operation: str, operands: list[_Operand]) -> _Operand:
    if operation in ("+", "-", "*", "/", "**", *_COMPARISONS):
        return _binary(operation, *operands)
    if operation == "negate":
        return _Operand([_operator("−"), *_bracketed(operands[0], _PRODUCT)], _SIGN)
    if operation == "log1p":
        return _apply("log", [_binary("+", _term("number", 1.0), operands[0])])
    if operation == "expm1":
        return _binary("-", _apply("exp", operands), _term("number", 1.0))
    rows = [_bracketed(operand, _SUM) for operand in operands]
    if operation == "sqrt":
        return _Operand([MathNode("root", rows=(rows[0],))], _POWER)
    if operation == "where":
        row = [*rows[1], MathNode("text", " if "), *operands[0].row, MathNode("text", ", otherwise "), *rows[2]]
        return _Operand([MathNode("brackets", "()", (row,))], _ATOM)
    arguments = [node for row in rows for node in (_operator(","), *row)][1:]
    name = MathNode("text", _FUNCTION_NAMES.get(operation, operation))
    return _Operand([name, MathNode("brackets", "()", (arguments,))], _POWER)


def _opened(row: MathRow) -> Iterator[MathNode]:
    """Turn brackets that are wider than a line into loose characters, so that the line can break inside them."""
    for node in row:
        if node.kind == "brackets" and _width([node]) > LINE_WIDTH:
            yield MathNode("text", node.text[0])
            yield from _opened(node.rows[0])
            yield MathNode("text", node.text[1])
        else:
            yield node


def _lines(row: MathRow) -> list[MathRow]:
    """Break a row before operators, into lines that fit."""
    pieces: list[MathRow] = [[]]
    for node in _opened(row):
        follows_operand = bool(pieces[-1]) and pieces[-1][-1].kind != "operator"
        if node.kind == "operator" and node.text != "," and follows_operand:
            pieces.append([])
        pieces[-1].append(node)
    lines = [pieces[0]]
    for piece in pieces[1:]:
        if _width(lines[-1] + piece) <= LINE_WIDTH:
            lines[-1] += piece
        else:
            # LibreOffice shows an error for an operator with nothing on its left, so this one becomes text.
            lines.append([MathNode("text", f"{piece[0].text} "), *piece[1:]])
    return lines


@dataclass(frozen=True)
class Equation:
    """An equation, broken into lines."""

    lines: list[MathRow]
    # Whether it uses a comparison as a number, which the report must explain.
    has_indicator: bool


def _has_indicator(row: MathRow) -> bool:
    return any((node.kind, node.text) == ("brackets", "[]") or any(map(_has_indicator, node.rows)) for node in row)


def lay_out(left: Sequence[Any], steps: Sequence[Sequence[Any]]) -> Equation:
    """Lay out a stored equation, with only the brackets that its meaning needs."""
    stack: list[_Operand] = []
    for kind, value in steps:
        if kind == "call":
            operation, count = value
            stack[-count:] = [_apply(operation, stack[-count:])]
        else:
            stack.append(_term(kind, value))
    row = [*_term(*left).row, _operator("="), *_bracketed(stack[0], _SUM)]
    return Equation(_lines(row), _has_indicator(row))
