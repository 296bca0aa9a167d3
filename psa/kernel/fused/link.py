"""The linker: binds sections to their data, so that no value is computed twice.

A step is a section with particular operands. Variants of a model (the matrices of a Sobol design, say)
share every step whose operands they share. Rows with equal operands form a class, and a step runs once
for each class.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from psa.arrays import Array, Floats, Ints, first_positions, group_codes
from psa.kernel.fused.driver import FEED, UNIFORM, Plan
from psa.kernel.fused.graph import GraphTracer, Input, Node, apply_operation, as_node, digest, topological_order
from psa.kernel.fused.program import Feed, LevelLayout, Program
from psa.kernel.fused.stage import Section, SectionCode, stage
from psa.kernel.memory import DOUBLE_BYTES, PADDING

# If more classes than this kept their values, they would push each other out of the processor's cache.
MAX_MEMOISED_CLASSES = 96
# A block is shortened, within these limits, until the work space fits in this many bytes.
WORK_BYTES = 2**19
MIN_BLOCK, MAX_BLOCK = 32, 256
# The section that copies a const to every draw of a block.
_BROADCAST = SectionCode(vectors=0, consts=1, instructions=(), outputs=(0,), accumulate=False)
# The numbers of two partitions: the one with all rows in one class, and the one with a class for each row.
_ONCE, _EVERY_ROW = 0, 1


class _StepOutput(NamedTuple):
    """One of a step's outputs, by the step's number and the output's position."""

    step: int
    output: int


class _OutputSum(NamedTuple):
    """A value to sum over the rows, in each of the layout's first `groupings` groupings."""

    value: _StepOutput
    groupings: int


@dataclass
class _Step:
    """A section, or a source (UNIFORM or FEED), with its operands.

    `fixed_operands` say where a section's constants are, or give a source's keys and settings.
    """

    code: SectionCode | int
    vectors: list[_StepOutput]
    fixed_operands: list[int]
    partition: int
    output_count: int


class _ConstantPool:
    """Arrays laid end to end, with their rows in running order. Equal arrays are stored once."""

    def __init__(self, dtype: type[np.generic], row_order: Ints) -> None:
        self.parts: list[Array] = [np.zeros(1, dtype)]
        self.row_order = row_order
        self.size = 1
        self.locations: dict[bytes, tuple[int, int]] = {}

    def add(self, content: bytes, values: Array) -> tuple[int, int]:
        """Store `values`, whose digest is `content`. Return their offset, and their stride from row to row."""
        if content not in self.locations:
            by_row = values.ndim > 0 and len(values) > 1
            self.parts.append(np.ravel(values[self.row_order] if by_row else values))
            row_stride = values.size // len(values) if by_row else 0
            self.locations[content] = (self.size, row_stride)
            self.size += values.size
        return self.locations[content]


class _Partitions:
    """The distinct ways in which steps divide the rows into classes. A partition is known by its number.

    `classes[partition]` gives each row's class, with the rows in running order.
    """

    def __init__(self, layout: LevelLayout) -> None:
        self.layout = layout
        self.classes = [np.zeros(layout.rows, np.int64), np.arange(layout.rows)]
        self._by_digest = {digest(self.classes[_ONCE]): _ONCE}
        # With a single row, the first two partitions are equal.
        self._by_digest.setdefault(digest(self.classes[_EVERY_ROW]), _EVERY_ROW)
        self._by_column: dict[bytes, int] = {}
        self._refinements: dict[frozenset[int], int] = {}

    def of_column(self, content: bytes, column: Array) -> int:
        """Return the partition of the rows by their values in `column`, whose digest is `content`."""
        if column.size == 1:
            return _ONCE
        if content not in self._by_column:
            # Bit patterns are compared, since 0.0 and -0.0 may lead to different results.
            self._by_column[content] = self._intern([column.view(np.int64)[self.layout.order]])
        return self._by_column[content]

    def common_refinement(self, partitions: set[int]) -> int:
        """Return the partition in which two rows share a class only if they share one in all of `partitions`."""
        key = frozenset(partitions - {_ONCE})
        if _EVERY_ROW in key or len(key) < 2:
            return min(key, default=_ONCE)
        if key not in self._refinements:
            self._refinements[key] = self._intern([self.classes[partition] for partition in key])
        return self._refinements[key]

    def _intern(self, columns: Sequence[Array]) -> int:
        classes = group_codes(columns, self.layout.rows)
        key = digest(classes)
        if key not in self._by_digest:
            self._by_digest[key] = len(self.classes)
            self.classes.append(classes)
        return self._by_digest[key]

    def plan_reuse(self) -> tuple[Ints, Array]:
        """Return, for each row and partition, the slot that holds the row's values and whether the row computes them.

        A partition with a few classes that recur is memoised, with a slot for each class. Any other partition has one
        slot, which is computed again whenever the class changes.
        """
        slots = np.zeros((self.layout.rows, len(self.classes)), np.int64)
        must_compute = np.zeros(slots.shape, bool)
        for partition, classes in enumerate(self.classes):
            class_changes = np.append(True, classes[1:] != classes[:-1])
            class_count = classes.max() + 1
            saves_a_third = 3 * class_count <= 2 * class_changes.sum()
            if class_count <= MAX_MEMOISED_CLASSES and saves_a_third:
                slots[:, partition] = classes
                must_compute[first_positions(classes), partition] = True
            else:
                must_compute[:, partition] = class_changes
        return slots, must_compute


class _WorkSpace:
    """The layout of the work space, which holds one block of draws for each slot of each output of each step."""

    def __init__(self, steps: list[_Step], slot_counts: list[int]) -> None:
        self._steps = steps
        self._slot_counts = slot_counts
        block_counts = [step.output_count * slot_counts[step.partition] for step in steps]
        self._first_blocks = np.cumsum([0, *block_counts]).tolist()
        total_blocks = self._first_blocks[-1]
        self.block = MAX_BLOCK
        while self.block > MIN_BLOCK and total_blocks * self.block * DOUBLE_BYTES > WORK_BYTES:
            self.block //= 2
        self.stride = self.block + PADDING
        self.size = total_blocks * self.stride

    def offset(self, value: _StepOutput) -> int:
        """Return the offset of the value's first slot."""
        slot_count = self._slot_counts[self._steps[value.step].partition]
        return (self._first_blocks[value.step] + value.output * slot_count) * self.stride


class _Linker:
    """Collects the steps of one program, each distinct step once, with the data that they read."""

    def __init__(self, layout: LevelLayout) -> None:
        self.layout = layout
        self.constants = _ConstantPool(np.float64, layout.order)
        self.stream_keys = _ConstantPool(np.uint64, layout.order)
        self.partitions = _Partitions(layout)
        self.steps: list[_Step] = []
        self.feeds: list[Feed] = []
        self._step_numbers: dict[Hashable, int] = {}
        self._linked_inputs: dict[Node, _StepOutput] = {}

    def add_sections(self, sections: Sequence[Section], inputs: Mapping[str, Node]) -> list[_StepOutput]:
        """Add a staged graph, given the graph that draws each of its inputs. Return its last section's outputs."""
        computed: dict[Node, _StepOutput] = {}
        for section in sections:
            vectors = []
            for node in section.vectors:
                if node in computed:
                    vectors.append(computed[node])
                elif node.op == "input":
                    vectors.append(self._add_input(inputs[node.value.name]))
                else:
                    vectors.append(self._add_input(node))
            outputs = self._add_section(section.code, vectors, section.consts)
            computed.update(zip(section.outputs, outputs, strict=True))
        return outputs

    def _add_input(self, node: Node) -> _StepOutput:
        """Add the steps that draw one of a model's inputs, and return its value."""
        if node not in self._linked_inputs:
            if node.op == "const":
                value = self._add_section(_BROADCAST, [], [node])[0]
            elif node.args:
                value = self.add_sections(stage([node], accumulate=False), {})[0]
            else:
                value = self._add_source(node)
            self._linked_inputs[node] = value
        return self._linked_inputs[node]

    def _add_section(self, code: SectionCode, vectors: list[_StepOutput], consts: list[Node]) -> list[_StepOutput]:
        locations = [number for const in consts for number in self.constants.add(const.content, const.value)]
        # A 2-D table follows from the other consts of its operation, so it splits no class.
        columns = [const for const in consts if const.value.ndim == 1]
        operand_partitions = {self.partitions.of_column(column.content, column.value) for column in columns}
        operand_partitions |= {self.steps[vector.step].partition for vector in vectors}
        partition = _EVERY_ROW if code.accumulate else self.partitions.common_refinement(operand_partitions)
        return self._add_step(_Step(code, vectors, locations, partition, len(code.outputs)))

    def _add_source(self, node: Node) -> _StepOutput:
        leaf = node.value
        if node.op == "uniform":
            kind = UNIFORM
            keys = leaf.keys
            directions_offset, _ = self.stream_keys.add(digest(leaf.directions), leaf.directions)
            settings = [directions_offset, leaf.mode, leaf.replicates, leaf.size, leaf.hold]
        else:
            kind = FEED
            keys = leaf.units.astype(np.uint64).reshape(-1, 1)
            settings = [self._add_feed(leaf)]
        content = digest(keys)
        partition = self.partitions.of_column(content, np.ascontiguousarray(keys[:, 0]))
        fixed_operands = [*self.stream_keys.add(content, keys), *settings]
        return self._add_step(_Step(kind, [], fixed_operands, partition, output_count=1))[0]

    def _add_feed(self, feed: Feed) -> int:
        """Return the feed's first series among all that are fed in. Feeds with the same `make` share their series."""
        first_series = 0
        for earlier in self.feeds:
            if earlier.make == feed.make:
                return first_series
            first_series += earlier.count
        self.feeds.append(feed)
        return first_series

    def _add_step(self, step: _Step) -> list[_StepOutput]:
        """Add the step unless an equal one exists, and return its outputs."""
        number = len(self.steps)
        # A step that accumulates is never shared, since each sum needs its own running total.
        if not (isinstance(step.code, SectionCode) and step.code.accumulate):
            number = self._step_numbers.setdefault((step.code, *step.vectors, *step.fixed_operands), number)
        if number == len(self.steps):
            self.steps.append(step)
        return [_StepOutput(number, output) for output in range(step.output_count)]

    def _encode_operands(self, number: int, work_space: _WorkSpace) -> list[int]:
        """Return one step's part of `Plan.operands`."""
        step = self.steps[number]
        if not isinstance(step.code, SectionCode):
            return [work_space.offset(_StepOutput(number, 0)), *step.fixed_operands]
        operands = []
        for vector in step.vectors:
            operands += [work_space.offset(vector), self.steps[vector.step].partition]
        operands += step.fixed_operands
        for output in range(step.output_count):
            operands += [work_space.offset(_StepOutput(number, output)), step.partition]
        return operands

    def program(self, sums: list[_OutputSum]) -> Program:
        """Lay out the memory, and encode the steps and the sums as the arrays that the driver reads."""
        slots, must_compute = self.partitions.plan_reuse()
        work_space = _WorkSpace(self.steps, slot_counts=(slots.max(axis=0) + 1).tolist())

        code_numbers: dict[SectionCode | int, int] = {}
        operands: list[int] = []
        encoded_steps = []
        shared_steps_first = sorted(enumerate(self.steps), key=lambda item: item[1].partition != _ONCE)
        for number, step in shared_steps_first:
            code_number = code_numbers.setdefault(step.code, len(code_numbers))
            encoded_steps.append((code_number, len(operands), step.partition))
            operands += self._encode_operands(number, work_space)

        widths = {groupings: self.layout.width(groupings) for groupings in {total.groupings for total in sums}}
        encoded_sums = []
        series_count = 0
        for value, groupings in sums:
            encoded_sums.append((work_space.offset(value), series_count, groupings))
            series_count += widths[groupings]

        levels = np.ascontiguousarray(self.layout.levels[self.layout.order, : max(widths)], np.int64)
        plan = Plan(
            steps=np.array(encoded_steps),
            shared_steps=sum(step.partition == _ONCE for step in self.steps),
            operands=np.array(operands),
            class_offsets=slots * work_space.stride,
            must_compute=must_compute,
            constants=np.concatenate(self.constants.parts),
            stream_keys=np.concatenate(self.stream_keys.parts),
            sums=np.array(encoded_sums),
            levels=levels,
            last_of_levels=np.append(np.diff(levels, axis=0).any(axis=1), True),
        )
        return Program(list(code_numbers), plan, self.feeds, work_space.size, work_space.block, series_count)


def link(
    variants: Sequence[tuple[Sequence[Node], Mapping[str, Node]]], layout: LevelLayout, groupings: Sequence[int]
) -> Program:
    """Make a program that sums each variant's outputs over the rows.

    A variant is a model's outputs, and the graph that draws each of its inputs. `groupings` says, for each output, in
    how many of the layout's groupings it is summed. The series are ordered by variant, then output, then level.
    """
    linker = _Linker(layout)
    sums: list[_OutputSum] = []
    staged: dict[tuple[Node, ...], list[Section]] = {}
    for outputs, inputs in variants:
        key = tuple(outputs)
        if key not in staged:
            _fold_constant_logs(outputs)
            staged[key] = stage(outputs, accumulate=True)
        values = linker.add_sections(staged[key], inputs)
        sums += [_OutputSum(value, count) for value, count in zip(values, groupings, strict=True)]
    return linker.program(sums)


def link_values(nodes: Sequence[Node], layout: LevelLayout) -> Program:
    """Make a program that sums each node's drawn values into the layout's levels, with no model in between."""
    leaf = Node("input", value=Input("value", by_row=True))
    return link([([leaf], {"value": node}) for node in nodes], layout, [layout.levels.shape[1]])


def elementwise(function: Callable[..., object], *arrays: Floats) -> Floats:
    """Compile a traceable function of 1-D arrays, and return its value for each element. Elements run as draws."""
    table = np.pad(np.array(arrays, np.float64), ((0, 0), (0, MAX_BLOCK)), mode="edge")

    def make(start: int, stop: int) -> Floats:
        return table[:, start:stop]

    feeds = [Feed(make, len(arrays), np.array([i]), by_row=False) for i in range(len(arrays))]
    result = as_node(function(*(GraphTracer(Node("feed", value=feed)) for feed in feeds)))
    return link_values([result], LevelLayout.of(np.zeros(1, np.int64))).run(0, len(arrays[0]))[0]


def _fold_constant_logs(outputs: Sequence[Node]) -> None:
    """Replace the logarithm of a fixed base, as in `column ** uncertain`, with consts. The graph changes in place."""
    folded: dict[Hashable, Floats] = {}
    for node in topological_order(outputs):
        if node.op not in ("log_high", "log_low") or node.args[0].op != "const":
            continue
        base = node.args[0]
        key = (node.op, id(base.origin), base.content)
        if key not in folded:
            folded[key] = elementwise(partial(apply_operation, node.op), base.value.ravel()).reshape(base.value.shape)
        node.op = "const"
        node.args = ()
        node.value = node.origin = folded[key]
