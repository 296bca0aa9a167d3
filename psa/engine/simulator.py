"""What the analyses ask of the engine: a case's outputs at a point, or over many draws."""

import hashlib
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from psa.arrays import Floats
from psa.engine import diagnose
from psa.engine.draws import Draws
from psa.engine.inputs import Inputs, Variant
from psa.engine.job import Job, NotFinite, finish
from psa.engine.plain import PlainInputs, PlainProgram
from psa.engine.store import IN_MEMORY_BYTES, FileStore, MemoryStore, Store
from psa.engine.workers import Workers
from psa.kernel.graph import Node, Untraceable, digest, in_order
from psa.kernel.link import link, link_values
from psa.kernel.program import Layout, Program
from psa.sampling.design import Design
from psa.scenario.case import Case
from psa.scenario.problem import Problem
from psa.settings import Settings
from psa.strata.levels import Levels
from psa.trace.columns import trace
from psa.trace.model import Model

CASES_TOGETHER = 12
ONE_ROW = Layout.of(np.zeros(1, np.int64))
K = TypeVar("K")
Progress = Callable[[str, int, int], None]


@dataclass
class Simulator:
    problem: Problem
    settings: Settings
    workers: Workers
    threads: int = 1
    checkpoints: Path | None = None
    progress: Progress = lambda task, done, total: None
    notes: list[str] = field(default_factory=list)
    resumed_blocks: int = 0
    _traces: dict[Case, dict[str, Node] | None] = field(default_factory=dict)

    def graph(self, case: Case) -> dict[str, Node] | None:
        if case not in self._traces:
            try:
                rows = len(self.problem.strata)
                probes = case.probes(24 if rows < 2000 else 4)
                self._traces[case] = trace(self.problem.model, case.values, case.uncertain, rows, probes)
            except Untraceable as reason:
                self._traces[case] = None
                self.notes.append(
                    f"The model runs on NumPy, more slowly, as it cannot be traced and compiled: {reason}."
                )
        return self._traces[case]

    @property
    def compiled(self) -> bool:
        return None not in self._traces.values()

    def fingerprint(self) -> bytes:
        """What the model computes, which also catches what a Python model reads for itself."""
        problem = self.problem
        computed = list(problem.model.evaluate(problem.main.values, len(problem.strata)).values())
        computed += [node.value for node in in_order((self.graph(problem.main) or {}).values()) if node.op == "const"]
        return b"".join(map(digest, computed))

    def at(self, values: Mapping[Any, Any], when: str, levels: Levels | None = None) -> Floats:
        """(outputs, levels) for one set of input values, on plain NumPy."""
        problem, levels = self.problem, levels or self.problem.levels.total
        by_row = problem.model.evaluate(values, len(problem.strata))
        sums: dict[str, Any] = {"": np.zeros((1, len(levels), 1))}
        with np.errstate(all="ignore"):
            for name in problem.model.sources(problem.outputs):
                if name in by_row or name in values:
                    sums[name] = levels.sum(by_row[name])[None, :, None] if name in by_row else values[name]
        try:
            return np.array([values[0, :, 0] for values in finish(problem.model, sums, problem.outputs).values()])
        except NotFinite as error:
            raise diagnose.not_finite(problem, values, error.args[0], levels.names[error.args[2]], when) from None

    def base(self, case: Case, levels: Levels | None = None) -> Floats:
        return self.at(case.values, f"with the base values of {case.name}", levels)

    def _job(self, variants: Sequence[Variant], widths: dict[str, int], levels: Levels) -> Job:
        problem, rows = self.problem, len(self.problem.strata)
        summed: dict[str, int] = {}
        for output, width in widths.items():
            summed |= {n: max(width, summed.get(n, 1)) for n in problem.model.sources([output]) if n in problem.summed}
        summed = summed or {problem.summed[0]: 1}
        graphs = [graph for variant in variants if (graph := self.graph(variant.case))]
        program: Program | PlainProgram
        if len(graphs) == len(variants):
            groupings = [1 if width == 1 else levels.layout.levels.shape[1] for width in summed.values()]
            parts = [([graph[n] for n in summed], v.nodes) for graph, v in zip(graphs, variants, strict=True)]
            program = link(parts, levels.layout, groupings)
        else:
            program = PlainProgram(
                problem.model, [PlainInputs.of(variant, rows) for variant in variants], levels, summed
            )
        sources = problem.model.sources(widths)
        shared = [name for name in sources if name in problem.main.values and name not in summed]
        nodes = [variant.node(name) for name in shared for variant in variants]
        for_totals = link_values(nodes, ONE_ROW) if nodes else None
        return Job(
            program, len(variants), rows, widths, summed, Model(None, {}, problem.model.totals), shared, for_totals
        )

    def _run(self, task: str, job: Job, draws: int, first: int = 0) -> Store:
        store: Store
        if self.checkpoints:
            name = hashlib.sha256(repr((task, draws, first, job.variants, job.widths)).encode()).hexdigest()[:24]
            store = FileStore(job.series, draws, self.checkpoints / f"{name}.draws")
        elif 8 * job.series * draws > IN_MEMORY_BYTES:
            store = FileStore(job.series, draws, None)
        else:
            store = MemoryStore(job.series, draws)
        # The size does not depend on the threads, so that a run can resume with any number of them.
        size = min(job.chunk, max(256, draws // 16))
        size -= size % (256 if size > 256 else 16)
        spans = [(start, min(start + size, draws)) for start in range(0, draws, size)]
        finished = store.finished()
        self.resumed_blocks += len(finished)
        spans = [span for span in spans if span not in finished]
        self.progress(task, draws - sum(stop - start for start, stop in spans), draws)
        blocks = self.workers.run(job, [(first + start, first + stop) for start, stop in spans])
        for (start, stop), block in zip(spans, blocks, strict=True):
            store.write(start, block)
            self.progress(task, stop, draws)
        return store

    def simulate(
        self,
        task: str,
        variants: Mapping[Any, Variant],
        draws: int,
        *,
        outputs: Sequence[str] = (),
        levels: Levels | None = None,
        by_level: Collection[str] | None = None,
        first: int = 0,
    ) -> Draws:
        """The outputs' totals; and, for those in `by_level` (by default all), their `levels` too."""
        problem, levels = self.problem, levels or self.problem.levels.total
        widths = {n: len(levels) if by_level is None or n in by_level else 1 for n in outputs or problem.outputs}
        try:
            store = self._run(task, self._job(list(variants.values()), widths, levels), draws, first)
            return Draws(store, widths, {name: place for place, name in enumerate(variants)}, levels.names)
        except NotFinite as error:
            output, variant, level, draw = error.args
            case, nodes = list(variants.values())[variant]
            values, every_row = dict(case.values), Layout.of(np.arange(len(problem.strata)))
            for name, node in nodes.items():
                drawn = link_values([node], every_row).run(draw, draw + 1)[:, 0]
                values[name] = drawn if np.ndim(values[name]) else drawn[0]
            raise diagnose.not_finite(
                problem, values, output, levels.names[level], f"in draw {draw} of {case.name} ({task})"
            ) from None

    def simulate_cases(
        self, task: str, cases: Mapping[K, Case], design: Design, draws: int, levels: Levels | None = None
    ) -> Iterator[tuple[K, Draws]]:
        """Several cases at a time, since they can share the work of sampling."""
        for start in range(0, len(cases), CASES_TOGETHER):
            variants = {name: Inputs(cases[name]).drawn(design) for name in list(cases)[start : start + CASES_TOGETHER]}
            drawn = self.simulate(f"{task} from {start + 1}" if start else task, variants, draws, levels=levels)
            yield from ((name, drawn.variant(name)) for name in variants)

    def sample(self, task: str, nodes: Mapping[str, Node], draws: int) -> Draws:
        """Draws of single input values."""
        widths = dict.fromkeys(nodes, 1)
        program = link_values(list(nodes.values()), ONE_ROW)
        job = Job(program, 1, 1, widths, widths, Model(None, {}, {}), [], None)
        return Draws(self._run(task, job, draws), widths, {task: 0})
