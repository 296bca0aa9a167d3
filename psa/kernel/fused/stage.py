"""Cuts a graph into sections, each of which becomes one fused loop over draws.

This is loop-invariant code motion. A costly subexpression gets its own section when it depends on fewer leaves than
its user does. It can then be computed once per draw, or once per distinct value of the columns it reads.
The cuts follow from the shape of the graph and never from its numbers, so new numbers need no new code.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from psa.kernel.fused.graph import Node, topological_order

# Costs are in units of one addition. A subexpression that costs this much is worth hoisting into its own section.
MIN_HOISTED_COST = 20
# Longer runs of code spill registers and compile slowly.
MAX_SECTION_COST = 160
_COSTLY = {"exp", "expm1", "log", "log1p", "log_high", "log_low", "power", "sin", "cos", "tan", "tanh"}
_COSTLY |= {"arctan", "ndtr", "ndtri", "beta", "gamma", "poisson", "binomial"}
_COSTLY |= {"log_ndtr", "erf", "gammaln", "gammainc", "gammaincc"}


class SectionCode(NamedTuple):
    """What a section computes, without its data. Sections with equal code share their machine code.

    Values are numbered in this order: the input vectors, the consts, and then the result of each instruction.
    """

    # The number of inputs that vary from draw to draw, and the number that do not.
    vectors: int
    consts: int
    # Each instruction is an operation and the numbers of its operands.
    instructions: tuple[tuple[str, tuple[int, ...]], ...]
    # The numbers of the values to store.
    outputs: tuple[int, ...]
    # Whether the outputs are added to running sums, instead of overwriting what is there.
    accumulate: bool


@dataclass(frozen=True)
class Section:
    """A section's code, and the nodes of the graph that its inputs and outputs stand for."""

    code: SectionCode
    vectors: list[Node]
    consts: list[Node]
    outputs: list[Node]


def stage(roots: Sequence[Node], *, accumulate: bool) -> list[Section]:
    """Return the graph's sections in an order in which they can run.

    The last section stores the roots or, with `accumulate`, adds them to running sums.
    """
    roots = _eliminate_common_subexpressions(roots)
    nodes = topological_order(roots)
    users: dict[Node, list[Node]] = defaultdict(list)
    for node in nodes:
        for arg in node.args:
            users[arg].append(node)

    groups = _group_by_dependencies(nodes, roots, users)
    *inner_pieces, final_piece = [piece for group in groups for piece in _split_by_cost(group)]
    sections = []
    for piece in inner_pieces:
        inside = set(piece)
        outputs = [node for node in piece if node in roots or not inside.issuperset(users[node])]
        sections.append(_make_section(piece, outputs, accumulate=False))
    return [*sections, _make_section(final_piece, list(roots), accumulate)]


def _eliminate_common_subexpressions(roots: Sequence[Node]) -> list[Node]:
    """Return the roots of an equivalent graph in which no subexpression is repeated, by hash consing."""
    node_by_key: dict[Hashable, Node] = {}
    canonical: dict[Node, Node] = {}
    for node in topological_order(roots):
        args = tuple(canonical[arg] for arg in node.args)
        key: Hashable
        if node.op == "const":
            # Literals match by value. Data match by identity, so that the code does not depend on coincidences.
            is_literal = type(node.origin) in (int, float)
            key = (None if is_literal else id(node.origin), node.content)
        elif args:
            key = (node.op, *args)
        else:
            key = node
        if key not in node_by_key:
            node_by_key[key] = Node(node.op, args, serial=node.serial) if args else node
        canonical[node] = node_by_key[key]
    return [canonical[root] for root in roots]


def _group_by_dependencies(nodes: list[Node], roots: Sequence[Node], users: dict[Node, list[Node]]) -> list[list[Node]]:
    """Divide the operations into groups, in an order in which they can run. The last group gives the roots.

    An operation joins its users' group, unless it is hoisted or its users are in several groups. It then goes to the
    group for its own set of dependencies.
    """
    dependencies, row_leaves = _find_dependencies(nodes)
    hoisted = _choose_hoisted(nodes, users, dependencies, row_leaves)
    final_group = 1 << len(nodes)
    group_of: dict[Node, int] = {}
    for node in reversed(nodes):
        if not node.args:
            continue
        user_groups = {group_of[user] for user in users[node]}
        if node in roots:
            user_groups.add(final_group)
        if node in hoisted or len(user_groups) > 1:
            group_of[node] = dependencies[node]
        else:
            group_of[node] = user_groups.pop()
    members: dict[int, list[Node]] = {final_group: []}
    for node in reversed(group_of):
        members.setdefault(group_of[node], []).append(node)
    # As integers, bit sets sort before their supersets, so each group comes before the groups that use it.
    return [members[group] for group in sorted(members)]


def _find_dependencies(nodes: list[Node]) -> tuple[dict[Node, int], int]:
    """Return the leaves that each node depends on, and the leaves that vary by row. Each is a bit set.

    Consts that are the same for every row are left out.
    """
    dependencies: dict[Node, int] = {}
    row_leaves = 0
    for position, node in enumerate(nodes):
        leaves = 0
        if node.args:
            for arg in node.args:
                leaves |= dependencies[arg]
        elif _varies_by_row(node):
            leaves = 1 << position
            row_leaves |= leaves
        elif node.op != "const":
            leaves = 1 << position
        dependencies[node] = leaves
    return dependencies, row_leaves


def _varies_by_row(leaf: Node) -> bool:
    return leaf.value.ndim == 1 if leaf.op == "const" else leaf.value.by_row


def _choose_hoisted(
    nodes: list[Node], users: dict[Node, list[Node]], dependencies: dict[Node, int], row_leaves: int
) -> set[Node]:
    """Return the nodes to compute in an earlier section than their users."""
    hoisted: set[Node] = set()
    # The cost of a node together with those of its operands that have not been hoisted.
    subtree_cost: dict[Node, int] = {}
    for node in nodes:
        if not node.args:
            continue
        operand_cost = sum(subtree_cost.get(arg, 0) for arg in set(node.args) if arg not in hoisted)
        subtree_cost[node] = _cost(node) + operand_cost
        wider_users = [user for user in users[node] if dependencies[user] != dependencies[node]]
        is_row_invariant = not dependencies[node] & row_leaves
        is_used_by_row = any(dependencies[user] & row_leaves for user in wider_users)
        # Work that is the same for all rows always leaves the loop over rows, however cheap it is.
        if (is_row_invariant and is_used_by_row) or (wider_users and subtree_cost[node] >= MIN_HOISTED_COST):
            hoisted.add(node)
    return hoisted


def _cost(node: Node) -> int:
    if node.op in _COSTLY:
        return MIN_HOISTED_COST
    return 3 if node.op in ("divide", "sqrt") else 1


def _split_by_cost(nodes: list[Node]) -> list[list[Node]]:
    """Split a run of operations into pieces that each cost about MAX_SECTION_COST at most."""
    pieces: list[list[Node]] = [[]]
    cost = 0
    for node in nodes:
        if cost >= MAX_SECTION_COST:
            pieces.append([])
            cost = 0
        pieces[-1].append(node)
        cost += _cost(node)
    return pieces


def _make_section(nodes: list[Node], outputs: list[Node], accumulate: bool) -> Section:
    """Make the section that computes `nodes`. Whatever else they read becomes its inputs."""
    inside = set(nodes)
    operands = [arg for node in nodes for arg in node.args]
    inputs = [node for node in dict.fromkeys([*operands, *outputs]) if node not in inside]
    vectors = [node for node in inputs if node.op != "const"]
    consts = [node for node in inputs if node.op == "const"]
    number_of = {node: number for number, node in enumerate([*vectors, *consts, *nodes])}
    instructions = tuple((node.op, tuple(number_of[arg] for arg in node.args)) for node in nodes)
    code = SectionCode(len(vectors), len(consts), instructions, tuple(number_of[node] for node in outputs), accumulate)
    return Section(code, vectors, consts, outputs)
