"""Cuts a graph into sections, each of which becomes one fused loop over draws.

A costly sub-expression gets its own section when it depends on fewer things than its user does. It
can then be computed once per draw, or once per distinct value of the columns it reads. The cuts
follow from the shape of the graph and never from its numbers, so new numbers need no new code.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from psa.kernel.fused.graph import Node, in_order

WORTH_A_SECTION = 20
# Longer runs of code spill registers and compile slowly.
LONGEST_SECTION = 160
_COSTLY = {"exp", "expm1", "log", "log1p", "log_high", "log_low", "power", "sin", "cos", "tan", "tanh"}
_COSTLY |= {"arctan", "ndtr", "ndtri", "beta", "gamma", "poisson", "binomial"}
_COSTLY |= {"log_ndtr", "erf", "gammaln", "gammainc", "gammaincc"}


class Code(NamedTuple):
    """What a section computes. Operands number the vectors, then the consts, then the instructions."""

    vectors: int
    consts: int
    instructions: tuple[tuple[str, tuple[int, ...]], ...]
    outputs: tuple[int, ...]
    accumulate: bool


@dataclass(frozen=True)
class Section:
    code: Code
    vectors: list[Node]
    consts: list[Node]
    outputs: list[Node]


def _cost(node: Node) -> int:
    return WORTH_A_SECTION if node.op in _COSTLY else 3 if node.op in ("divide", "sqrt") else 1


def _without_repeats(roots: Sequence[Node]) -> list[Node]:
    """The same graph, with each repeated sub-expression made once."""
    made: dict[Any, Node] = {}
    twin: dict[Node, Node] = {}
    for node in in_order(roots):
        if node.op == "const":
            # Literals match by value. Data match by identity, lest the code depend on coincidences.
            literal = type(node.origin) in (int, float)
            key: Any = (None if literal else id(node.origin), node.content)
        else:
            key = (node.op, *(twin[arg] for arg in node.args)) if node.args else node
        if key not in made:
            made[key] = Node(node.op, key[1:], serial=node.serial) if node.args else node
        twin[node] = made[key]
    return [twin[root] for root in roots]


def _varies_by_row(leaf: Node) -> bool:
    return leaf.value.ndim == 1 if leaf.op == "const" else leaf.value.by_row


def _cuts(nodes: list[Node], users: dict[Node, list[Node]]) -> tuple[dict[Node, int], set[Node]]:
    """Each node's dependencies, as a set of bits, and the nodes to compute apart from their users."""
    needs: dict[Node, int] = {}
    by_row = 0
    for position, node in enumerate(nodes):
        needs[node] = 0
        if not node.args and (node.op != "const" or _varies_by_row(node)):
            needs[node] = 1 << position
            by_row |= needs[node] * _varies_by_row(node)
        for arg in node.args:
            needs[node] |= needs[arg]
    cut: set[Node] = set()
    cost: dict[Node, int] = {}
    for node in nodes:
        if not node.args:
            continue
        cost[node] = _cost(node) + sum(cost.get(arg, 0) for arg in set(node.args) if arg not in cut)
        wider = [user for user in users[node] if needs[user] != needs[node]]
        leaves_draw_level = not needs[node] & by_row and any(needs[user] & by_row for user in wider)
        if leaves_draw_level or (wider and cost[node] >= WORTH_A_SECTION):
            cut.add(node)
    return needs, cut


def _pieces(nodes: list[Node]) -> list[list[Node]]:
    pieces: list[list[Node]] = [[]]
    cost = 0
    for node in nodes:
        if cost >= LONGEST_SECTION:
            pieces.append([])
            cost = 0
        pieces[-1].append(node)
        cost += _cost(node)
    return pieces


def _section(nodes: list[Node], outputs: list[Node], accumulate: bool) -> Section:
    inside = set(nodes)
    read = [*(arg for node in nodes for arg in node.args), *outputs]
    outside = [node for node in dict.fromkeys(read) if node not in inside]
    vectors = [node for node in outside if node.op != "const"]
    consts = [node for node in outside if node.op == "const"]
    number = {node: i for i, node in enumerate([*vectors, *consts, *nodes])}
    instructions = tuple((node.op, tuple(number[arg] for arg in node.args)) for node in nodes)
    code = Code(len(vectors), len(consts), instructions, tuple(number[node] for node in outputs), accumulate)
    return Section(code, vectors, consts, outputs)


def stage(roots: Sequence[Node], *, accumulate: bool) -> list[Section]:
    """Sections in an order in which they can run. The last one gives the roots, or adds them to sums."""
    roots = _without_repeats(roots)
    nodes = in_order(roots)
    users: dict[Node, list[Node]] = defaultdict(list)
    for node in nodes:
        for arg in node.args:
            users[arg].append(node)
    needs, cut = _cuts(nodes, users)

    last = 1 << len(nodes)
    home: dict[Node, int] = {}
    for node in reversed(nodes):
        if node.args:
            homes = {home[user] for user in users[node]} | ({last} if node in roots else set())
            home[node] = needs[node] if node in cut or len(homes) > 1 else homes.pop()
    members: dict[int, list[Node]] = {last: []}
    for node in reversed(home):
        members.setdefault(home[node], []).append(node)

    # As integers, subsets sort before their supersets.
    *inner, final = [piece for key in sorted(members) for piece in _pieces(members[key])]
    sections = []
    for piece in inner:
        inside = set(piece)
        outputs = [node for node in piece if node in roots or not inside.issuperset(users[node])]
        sections.append(_section(piece, outputs, accumulate=False))
    return [*sections, _section(final, list(roots), accumulate)]
