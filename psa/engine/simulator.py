"""What the analyses ask of the engine: a case's outputs at a point, or over many draws."""

import hashlib
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from psa.arrays import Floats
from psa.engine import diagnose
from psa.engine.compiler import Compiler
from psa.engine.draws import Draws
from psa.engine.inputs import Inputs, Variant
from psa.engine.job import Job, NotFinite, finish
from psa.engine.sampled import SampledInputs
from psa.engine.store import IN_MEMORY_BYTES, FileStore, MemoryStore, Store
from psa.engine.workers import Workers
from psa.errors import InputError
from psa.kernel.fused.graph import Node
from psa.kernel.fused.link import link_values
from psa.kernel.fused.program import Layout
from psa.sampling.design import Design
from psa.scenario.case import Case
from psa.scenario.problem import Problem
from psa.settings import Settings
from psa.strata.levels import Levels
from psa.tracing.model import Model

CASES_TOGETHER = 12
# In draws of one stratum. Below this, handing out many blocks would cost more than it saves.
SHORT_JOB = 2**24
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

    @cached_property
    def compiler(self) -> Compiler:
        problem = self.problem
        # A user's function may read something that has changed since the last run, so it is traced again.
        fixed = problem.model.function is None or problem.model.published
        return Compiler(problem.levels.layout.order, self.notes, problem.once("traces", dict) if fixed else {})

    def base(self, case: Case, levels: Levels | None = None) -> Floats:
        """(outputs, levels) in the base case, on plain NumPy."""
        problem, levels, when = (
            self.problem,
            levels or self.problem.levels.total,
            f"with the base values of {case.name}",
        )
        with diagnose.locating(problem, when):
            by_row = case.base_outputs
        sums: dict[str, Any] = {"": np.zeros((1, len(levels), 1))}
        with np.errstate(all="ignore"):
            for name in problem.model.sources(problem.outputs):
                if name in problem.summed and np.ndim(by_row.get(name, 0)) != 1:
                    raise InputError(f'The model does not return "{name}" as a number {when}. Return it in every case.')
                if name in by_row or name in case.values:
                    sums[name] = levels.sum(by_row[name])[None, :, None] if name in by_row else case.values[name]
        try:
            return np.array([values[0, :, 0] for values in finish(problem.model, sums, problem.outputs).values()])
        except NotFinite as error:
            raise diagnose.not_finite(
                problem, case, case.values, error.args[0], levels.names[error.args[2]], when
            ) from None

    def _job(self, variants: Sequence[Variant], widths: dict[Any, int], levels: Levels, strict: bool) -> Job:
        problem = self.problem
        summed: dict[Any, int] = {}
        for output, width in widths.items():
            own = [n for n in problem.model.sources([output]) if n in problem.summed or isinstance(n, tuple)]
            summed |= {name: max(width, summed.get(name, 1)) for name in own}
        summed = summed or {problem.summed[0]: 1}
        program = self.compiler.program(variants, summed, levels)
        shared = [name for name in problem.model.sources(widths) if name in problem.main.values and name not in summed]
        nodes = [variant.node(name) for name in shared for variant in variants]
        for_totals = link_values(nodes, ONE_ROW) if nodes else None
        return Job(
            program, len(variants), widths, summed, Model(None, {}, problem.model.totals), shared, for_totals, strict
        )

    def _run(self, task: str, job: Job, draws: int, first: int = 0, kept: bool = True) -> Store:
        store: Store
        if self.checkpoints and kept:
            name = hashlib.sha256(repr((task, draws, first, job.variants, job.widths)).encode()).hexdigest()[:24]
            store = FileStore(job.series, draws, self.checkpoints / f"{name}.draws")
        elif 8 * job.series * draws > IN_MEMORY_BYTES:
            store = FileStore(job.series, draws, None)
        else:
            store = MemoryStore(job.series, draws)
        # A checkpoint's blocks do not depend on the threads, so that a run can resume with any number of them.
        blocks_wanted = 16 if self.checkpoints and kept or draws * job.program.effort > SHORT_JOB else self.threads
        size = min(job.chunk, max(256, draws // blocks_wanted))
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
        outputs: Sequence[Any] = (),
        levels: Levels | None = None,
        by_level: Collection[str] | None = None,
        first: int = 0,
        kept: bool = True,
        strict: bool = True,
    ) -> Draws:
        """The outputs' totals; and, for those in `by_level` (by default all), their `levels` too.

        Draws that are not `kept` go to no checkpoint. Unless `strict`, values that are not finite pass.
        """
        problem, levels = self.problem, levels or self.problem.levels.total
        widths = {n: len(levels) if by_level is None or n in by_level else 1 for n in outputs or problem.outputs}
        try:
            store = self._run(task, self._job(list(variants.values()), widths, levels, strict), draws, first, kept)
            return Draws(store, widths, {name: place for place, name in enumerate(variants)}, levels.names)
        except NotFinite as error:
            output, variant, level, draw = error.args
            own = list(variants.values())[variant]
            inputs, when = SampledInputs.of([own]), f"in draw {draw} of {own.case.name} ({task})"
            values = inputs.placings[0].values(inputs.run(draw, draw + 1)[:, 0])
            raise diagnose.not_finite(problem, own.case, values, output, levels.names[level], when) from None

    def simulate_cases(
        self, task: str, cases: Mapping[K, Case], design: Design, draws: int, levels: Levels | None = None
    ) -> Iterator[tuple[K, Draws]]:
        """Several cases at a time, since they can share the work of sampling."""
        for start in range(0, len(cases), CASES_TOGETHER):
            made: dict[Any, Node] = {}
            variants = {
                name: Inputs(cases[name], made).drawn(design) for name in list(cases)[start : start + CASES_TOGETHER]
            }
            drawn = self.simulate(f"{task} from {start + 1}" if start else task, variants, draws, levels=levels)
            yield from ((name, drawn.variant(name)) for name in variants)

    def sample(self, task: str, nodes: Mapping[str, Node], draws: int) -> Draws:
        """Draws of single input values."""
        widths = dict.fromkeys(nodes, 1)
        program = link_values(list(nodes.values()), ONE_ROW)
        job = Job(program, 1, widths, widths, Model(None, {}, {}), [], None)
        return Draws(self._run(task, job, draws), widths, {task: 0})
