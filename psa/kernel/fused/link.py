"""Joins sections to their data, so that no value is computed twice.

A step is a section with particular operands. Variants of a model (the matrices of a Sobol design, say)
share every step whose operands they share. Rows with equal operands form a class, and a step runs once
for each class.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from psa.arrays import Array, Floats, Ints, first_positions, group_codes
from psa.kernel.fused.driver import FEED, UNIFORM, Plan
from psa.kernel.fused.graph import GraphTracer, Input, Node, apply, as_node, digest, in_order
from psa.kernel.fused.program import PADDING, Feed, Layout, Program
from psa.kernel.fused.stage import Code, Section, stage

# More remembered classes than this would push each other out of the cache.
MOST_REMEMBERED = 96
WORK_BYTES = 2**19
LONGEST_BLOCK, SHORTEST_BLOCK = 256, 32
_COPY = Code(0, 1, (), (0,), False)
_ONCE, _EVERY_ROW = 0, 1


class _Value(NamedTuple):
    """One of a step's outputs."""

    step: int
    output: int


@dataclass
class _Step:
    """`fixed_operands` say where its constants are or, for a source, its keys and settings."""

    code: Code | int
    vectors: list[_Value]
    fixed_operands: list[int]
    partition: int
    outputs: int


class _Heap:
    """Arrays laid end to end, each stored once."""

    def __init__(self, dtype: Any, order: Ints) -> None:
        self.parts: list[Array] = [np.zeros(1, dtype)]
        self.order = order
        self.size = 1
        self.places: dict[bytes, list[int]] = {}

    def place(self, content: bytes, values: Array) -> list[int]:
        """The offset and the stride from row to row."""
        if content not in self.places:
            by_row = values.ndim > 0 and len(values) > 1
            self.parts.append(np.ravel(values[self.order] if by_row else values))
            self.places[content] = [self.size, values.size // len(values) if by_row else 0]
            self.size += values.size
        return self.places[content]


class _Linker:
    """`partitions` give each row's class. `known` remembers partitions, steps and inputs, so each is made once."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.constants, self.stream_keys = _Heap(np.float64, layout.order), _Heap(np.uint64, layout.order)
        self.steps: list[_Step] = []
        self.feeds: list[Feed] = []
        self.partitions = [np.zeros(layout.rows, np.int64), np.arange(layout.rows)]
        self.known: dict[Any, Any] = {digest(self.partitions[_ONCE]): _ONCE}
        self.known.setdefault(digest(self.partitions[_EVERY_ROW]), _EVERY_ROW)

    def _partition(self, key: Any, columns: Sequence[Array]) -> int:
        if key not in self.known:
            codes = group_codes(columns, self.layout.rows)
            self.known[key] = self.known.setdefault(digest(codes), len(self.partitions))
            if self.known[key] == len(self.partitions):
                self.partitions.append(codes)
        return self.known[key]

    def _by_value(self, content: bytes, column: Array) -> int:
        if column.size == 1:
            return _ONCE
        if (key := ("column", content)) in self.known:
            return self.known[key]
        # Bit patterns, since 0.0 and -0.0 may lead to different results.
        return self._partition(key, [column.view(np.int64)[self.layout.order]])

    def _joint(self, partitions: set[int]) -> int:
        partitions = partitions - {_ONCE}
        if _EVERY_ROW in partitions or len(partitions) < 2:
            return min(partitions, default=_ONCE)
        return self._partition(frozenset(partitions), [self.partitions[p] for p in partitions])

    def _add(self, step: _Step) -> list[_Value]:
        key = (step.code, *step.vectors, *step.fixed_operands)
        if isinstance(step.code, Code) and step.code.accumulate:
            key = (len(self.steps),)
        if key not in self.known:
            self.known[key] = len(self.steps)
            self.steps.append(step)
        return [_Value(self.known[key], output) for output in range(step.outputs)]

    def _section(self, code: Code, vectors: list[_Value], consts: list[Node]) -> list[_Value]:
        places = [number for const in consts for number in self.constants.place(const.content, const.value)]
        # A table follows from the other consts of its operation, so it splits no class.
        parts = {self._by_value(const.content, const.value) for const in consts if const.value.ndim == 1}
        parts |= {self.steps[vector.step].partition for vector in vectors}
        partition = _EVERY_ROW if code.accumulate else self._joint(parts)
        return self._add(_Step(code, vectors, places, partition, len(code.outputs)))

    def _source(self, node: Node) -> _Value:
        leaf = node.value
        if node.op == "uniform":
            directions = self.stream_keys.place(digest(leaf.directions), leaf.directions)[0]
            kind, table, settings = UNIFORM, leaf.keys, [directions, leaf.mode, leaf.replicates, leaf.size, leaf.hold]
        else:
            makers = [feed.make for feed in self.feeds]
            if leaf.make not in makers:
                self.feeds.append(leaf)
                makers.append(leaf.make)
            before = sum(feed.count for feed in self.feeds[: makers.index(leaf.make)])
            kind, table, settings = FEED, leaf.units.astype(np.uint64).reshape(-1, 1), [before]
        content = digest(table)
        partition = self._by_value(content, np.ascontiguousarray(table[:, 0]))
        return self._add(_Step(kind, [], [*self.stream_keys.place(content, table), *settings], partition, 1))[0]

    def value_of(self, node: Node) -> _Value:
        """The step that draws a model's input."""
        if node not in self.known:
            if node.op == "const":
                self.known[node] = self._section(_COPY, [], [node])[0]
            elif node.args:
                self.known[node] = self.run(stage([node], accumulate=False), {})[0]
            else:
                self.known[node] = self._source(node)
        return self.known[node]

    def run(self, sections: Sequence[Section], inputs: Mapping[str, Node]) -> list[_Value]:
        made: dict[Node, _Value] = {}
        for section in sections:
            vectors = [
                made.get(node) or self.value_of(inputs[node.value.name] if node.op == "input" else node)
                for node in section.vectors
            ]
            results = self._section(section.code, vectors, section.consts)
            made.update(zip(section.outputs, results, strict=True))
        return results

    def _schedule(self) -> tuple[Ints, Array]:
        """For each row and partition: which remembered class holds its value, and whether to compute it now.

        A partition with many classes remembers only the last, and is computed again whenever the class changes.
        """
        remembered = np.zeros((self.layout.rows, len(self.partitions)), np.int64)
        must_compute = np.zeros(remembered.shape, bool)
        for number, codes in enumerate(self.partitions):
            changes = np.append(True, codes[1:] != codes[:-1])
            count = codes.max() + 1
            if count <= MOST_REMEMBERED and 3 * count <= 2 * changes.sum():
                remembered[:, number] = codes
                must_compute[first_positions(codes), number] = True
            else:
                must_compute[:, number] = changes
        return remembered, must_compute

    def program(self, sums: list[tuple[_Value, int]]) -> Program:
        """`sums` are the values to add up, each with the number of groupings that it goes to."""
        remembered, must_compute = self._schedule()
        depth = (remembered.max(axis=0) + 1).tolist()
        # The work space holds one block of draws for each output of each step, and each class remembered.
        first_blocks = np.cumsum([0, *(step.outputs * depth[step.partition] for step in self.steps)]).tolist()
        block = LONGEST_BLOCK
        while block > SHORTEST_BLOCK and first_blocks[-1] * block * 8 > WORK_BYTES:
            block //= 2
        stride = block + PADDING

        def place(value: _Value) -> list[int]:
            partition = self.steps[value.step].partition
            return [(first_blocks[value.step] + value.output * depth[partition]) * stride, partition]

        codes: dict[Code | int, int] = {}
        operands: list[int] = []
        steps = []
        for number, step in sorted(enumerate(self.steps), key=lambda item: item[1].partition != _ONCE):
            steps.append((codes.setdefault(step.code, len(codes)), len(operands), step.partition))
            outputs = [part for i in range(step.outputs) for part in place(_Value(number, i))]
            if isinstance(step.code, Code):
                operands += [*(part for v in step.vectors for part in place(v)), *step.fixed_operands, *outputs]
            else:
                operands += [outputs[0], *step.fixed_operands]

        widths = {groupings: self.layout.width(groupings) for groupings in {g for _, g in sums}}
        starts = np.cumsum([0, *(widths[groupings] for _, groupings in sums)])
        levels = np.ascontiguousarray(self.layout.levels[self.layout.order, : max(widths)], np.int64)
        plan = Plan(
            steps=np.array(steps),
            shared_steps=sum(step.partition == _ONCE for step in self.steps),
            operands=np.array(operands),
            class_offsets=remembered * stride,
            must_compute=must_compute,
            constants=np.concatenate(self.constants.parts),
            stream_keys=np.concatenate(self.stream_keys.parts),
            sums=np.array([(place(value)[0], start, g) for (value, g), start in zip(sums, starts, strict=False)]),
            levels=levels,
            last_of_levels=np.append(np.diff(levels, axis=0).any(axis=1), True),
        )
        return Program(list(codes), plan, self.feeds, first_blocks[-1] * stride, block, int(starts[-1]))


def link(
    variants: Sequence[tuple[Sequence[Node], Mapping[str, Node]]], layout: Layout, groupings: Sequence[int]
) -> Program:
    """A program that sums each variant's outputs, given its inputs, over their first so many groupings.

    Its series are ordered by variant, then output, then level.
    """
    linker = _Linker(layout)
    sums: list[tuple[_Value, int]] = []
    staged: dict[tuple[Node, ...], list[Section]] = {}
    for outputs, inputs in variants:
        if (key := tuple(outputs)) not in staged:
            _fold_fixed_logs(outputs)
            staged[key] = stage(outputs, accumulate=True)
        sums += zip(linker.run(staged[key], inputs), groupings, strict=True)
    return linker.program(sums)


def link_values(nodes: Sequence[Node], layout: Layout) -> Program:
    """A program that sums drawn values as they are."""
    leaf = Node("input", value=Input("value", by_row=True))
    return link([([leaf], {"value": node}) for node in nodes], layout, [layout.levels.shape[1]])


def elementwise(function: Any, *arrays: Floats) -> Floats:
    """A traceable function of 1-D arrays, computed by the kernel."""
    table = np.pad(np.array(arrays, np.float64), ((0, 0), (0, LONGEST_BLOCK)), mode="edge")

    def make(start: int, stop: int) -> Floats:
        return table[:, start:stop]

    feeds = [Feed(make, len(arrays), np.array([i]), by_row=False) for i in range(len(arrays))]
    result = as_node(function(*(GraphTracer(Node("feed", value=feed)) for feed in feeds)))
    return link_values([result], Layout.of(np.zeros(1, np.int64))).run(0, len(arrays[0]))[0]


def _fold_fixed_logs(outputs: Sequence[Node]) -> None:
    """Turn the logarithm of a fixed base, as in `column ** uncertain`, into consts, in place."""
    folded: dict[Any, Floats] = {}
    for node in in_order(outputs):
        if node.op in ("log_high", "log_low") and (base := node.args[0]).op == "const":
            key = (node.op, id(base.origin), base.content)
            if key not in folded:
                folded[key] = elementwise(partial(apply, node.op), base.value.ravel()).reshape(base.value.shape)
            node.op, node.args, node.value, node.origin = "const", (), folded[key], folded[key]
