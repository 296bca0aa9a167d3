"""The engine's entry point for the analyses: it computes a case's outputs at the base values or over many draws."""

import hashlib
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from psa.arrays import Floats
from psa.diagnostics import Diagnostic
from psa.engine import diagnose
from psa.engine.compiler import Compiler, Trace, plain_program
from psa.engine.draws import Draws
from psa.engine.inputs import NodeCache, Variant, VariantBuilder
from psa.engine.job import Job, NotFinite, outputs_from_sums
from psa.engine.plain import NumpyProgram
from psa.engine.sampled import SampledInputs
from psa.engine.store import IN_MEMORY_BYTES, FileStore, MemoryStore, Store
from psa.engine.verify.comparison import Mismatch
from psa.engine.verify.verifier import Simulation, Verifier
from psa.engine.workers import Workers
from psa.errors import InputError
from psa.kernel.fused.graph import Node
from psa.kernel.fused.link import link_values
from psa.kernel.fused.program import LevelLayout
from psa.sampling.design import Design
from psa.scenario.case import Case
from psa.scenario.problem import Problem
from psa.settings import Settings
from psa.strata.levels import Levels
from psa.tracing.model import Model, Output

# The most cases that `simulate_cases` runs in one job.
CASES_TOGETHER = 12
# A job with less work than this, counted in draws of one stratum, gets one block for each thread. Handing out more
# blocks would cost more than it saves.
SHORT_JOB = 2**24
ONE_ROW = LevelLayout.of(np.zeros(1, np.int64))
# The names of the checkpoint files that compiled code wrote start with this.
COMPILED_PREFIX = "compiled-"
K = TypeVar("K")
T = TypeVar("T")
# Called with the task's name, the number of draws that are done, and the number in all.
Progress = Callable[[str, int, int], None]


@dataclass
class Simulator:
    """Runs the simulations of one problem.

    If `checkpoints` is a folder, draws are written there, and blocks that it already holds are not run again.
    `resumed_blocks` counts those blocks. `notes` collects warnings for the user.
    """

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
        can_reuse_traces = problem.model.function is None or problem.model.built_in
        traces: dict[Case, Trace] = problem.cached("traces", dict) if can_reuse_traces else {}
        return Compiler(problem.levels.layout.order, self.notes, traces)

    @cached_property
    def verifier(self) -> Verifier:
        return Verifier(self.problem, self.compiler, self.settings.seed)

    def run_checked(self, work: Callable[[], T]) -> T:
        """Return `work()`, which runs simulations. If one fails its check, do all the work again on plain NumPy.

        Nothing is kept from the first attempt: not its warnings, its checkpoints, or the draws that it settled on.
        """
        settings = self.settings
        notes = list(self.notes)
        try:
            return work()
        except Mismatch as mismatch:
            message = (
                f"{mismatch} psa therefore sets compiled code aside and runs the model on NumPy, more slowly, so the "
                "results are the model's own."
            )
            self.notes[:] = [*notes, Diagnostic("compiled-mismatch", mismatch.place, message)]
        self.compiler.abandoned = True
        self.settings = settings
        self.resumed_blocks = 0
        if self.checkpoints:
            for path in self.checkpoints.glob(f"{COMPILED_PREFIX}*"):
                path.unlink()
        return work()

    def base_results(self, case: Case, levels: Levels | None = None) -> Floats:
        """Return the outputs at the base values, computed on plain NumPy, with shape (outputs, levels)."""
        problem = self.problem
        levels = levels or problem.levels.total
        when = f"with the base values of {case.name}"
        with diagnose.add_location(problem, when):
            by_row = case.base_outputs
        sums: dict[str, Floats] = {}
        with np.errstate(all="ignore"):
            for name in problem.model.sources(problem.outputs):
                if name in problem.summed and np.ndim(by_row.get(name, 0)) != 1:
                    raise InputError(f'The model does not return "{name}" as a number {when}. Return it in every case.')
                if name in by_row:
                    sums[name] = levels.sum(by_row[name])[None, :, None]
                elif name in case.values:
                    sums[name] = case.values[name]
        try:
            outputs = outputs_from_sums(problem.model, sums, problem.outputs, len(levels))
        except NotFinite as error:
            level = levels.names[error.level]
            raise diagnose.not_finite_error(problem, case, case.values, error.output, level, when) from None
        return np.array([values[0, :, 0] for values in outputs.values()])

    def _build_job(self, variants: Sequence[Variant], widths: dict[Any, int], levels: Levels, strict: bool) -> Job:
        """Work out which sums and parameters the outputs in `widths` need, and build the programs for them."""
        problem = self.problem
        summed: dict[Any, int] = {}
        for output, width in widths.items():
            for name in problem.model.sources([output]):
                is_curve_point = isinstance(name, tuple)
                if name in problem.summed or is_curve_point:
                    summed[name] = max(width, summed.get(name, 1))
        # A program needs at least one sum, even if the outputs depend only on parameters.
        summed = summed or {problem.summed[0]: 1}
        can_compile = [self.verifier.allows_compiled(variant) for variant in variants]
        program = (self.compiler.program if all(can_compile) else plain_program)(variants, summed, levels)
        shared = [name for name in problem.model.sources(widths) if name in problem.main.values and name not in summed]
        nodes = [variant.node(name) for name in shared for variant in variants]
        shared_program = link_values(nodes, ONE_ROW) if nodes else None
        totals = Model(None, {}, problem.model.totals)
        return Job(program, len(variants), widths, summed, totals, shared, shared_program, strict)

    def _open_store(self, task: str, job: Job, draws: int, first: int, kept: bool) -> Store:
        if self.checkpoints and kept:
            name = hashlib.sha256(repr((task, draws, first, job.variants, job.widths)).encode()).hexdigest()[:24]
            prefix = "" if isinstance(job.program, NumpyProgram) else COMPILED_PREFIX
            return FileStore(job.series, draws, self.checkpoints / f"{prefix}{name}.draws")
        if 8 * job.series * draws > IN_MEMORY_BYTES:
            return FileStore(job.series, draws, None)
        return MemoryStore(job.series, draws)

    def _block_size(self, job: Job, draws: int, kept: bool) -> int:
        # A checkpoint's blocks do not depend on the threads, so that a run can resume with any number of them.
        is_checkpointed = self.checkpoints and kept
        blocks = 16 if is_checkpointed or draws * job.program.effort > SHORT_JOB else self.threads
        size = min(job.max_block_size, max(256, draws // blocks))
        multiple = 256 if size > 256 else 16
        return size - size % multiple

    def _run(self, task: str, job: Job, draws: int, first: int = 0, kept: bool = True) -> Store:
        """Run the blocks of the job that its store does not already hold, and return the full store."""
        store = self._open_store(task, job, draws, first, kept)
        size = self._block_size(job, draws, kept)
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
        outputs: Sequence[Output] = (),
        levels: Levels | None = None,
        by_level: Collection[str] | None = None,
        first: int = 0,
        kept: bool = True,
        strict: bool = True,
    ) -> Draws:
        """Run each variant for `draws` draws, starting at draw number `first`.

        `task` names the work in the progress bar and in errors, and is part of the checkpoint's name. `outputs`
        defaults to all of the problem's outputs. Each output gets its total, and those in `by_level` (by default
        all) get every one of `levels` too. If `kept` is false, the draws go to no checkpoint. If `strict` is false,
        values that are not finite are returned and do not stop the run.

        Compiled results are checked against the model before they are returned. See `run_checked`.
        """
        problem = self.problem
        levels = levels or problem.levels.total
        wanted = outputs or problem.outputs
        widths = {name: len(levels) if by_level is None or name in by_level else 1 for name in wanted}
        variant_list = list(variants.values())
        job = self._build_job(variant_list, widths, levels, strict)
        simulation = Simulation(task, job, variant_list, levels, first)
        try:
            store = self._run(task, job, draws, first, kept)
        except NotFinite as error:
            raise self._not_finite_error(simulation, error) from None
        drawn = Draws(store, widths, {name: position for position, name in enumerate(variants)}, levels.names)
        if not isinstance(job.program, NumpyProgram):
            self.verifier.check_draws(simulation, drawn, draws)
        return drawn

    def _not_finite_error(self, simulation: Simulation, error: NotFinite) -> InputError:
        """Explain a draw that is not finite. Raise Mismatch instead if only compiled code has that fault."""
        if not isinstance(simulation.job.program, NumpyProgram):
            self.verifier.check_failed_draw(simulation, error)
        # Draw the inputs of the failing draw again, so that the error can show them.
        variant = simulation.variants[error.variant]
        inputs = SampledInputs.of([variant])
        values = inputs.placements[0].values(inputs.run(error.draw, error.draw + 1)[:, 0])
        when = simulation.describe(error.variant, error.draw)
        level = simulation.levels.names[error.level]
        return diagnose.not_finite_error(self.problem, variant.case, values, error.output, level, when)

    def simulate_cases(
        self, task: str, cases: Mapping[K, Case], design: Design, draws: int, levels: Levels | None = None
    ) -> Iterator[tuple[K, Draws]]:
        """Yield each case's name and draws. Several cases run in each job, so that they share the work of sampling."""
        names = list(cases)
        for start in range(0, len(names), CASES_TOGETHER):
            node_cache: NodeCache = {}
            batch = names[start : start + CASES_TOGETHER]
            variants = {name: VariantBuilder(cases[name], node_cache).drawn(design) for name in batch}
            drawn = self.simulate(f"{task} from {start + 1}" if start else task, variants, draws, levels=levels)
            yield from ((name, drawn.variant(name)) for name in variants)

    def sample(self, task: str, nodes: Mapping[str, Node], draws: int) -> Draws:
        """Draw single input values, such as those from `Inputs.unit`, without running the model."""
        widths = dict.fromkeys(nodes, 1)
        program = link_values(list(nodes.values()), ONE_ROW)
        job = Job(
            program,
            variants=1,
            widths=widths,
            summed=widths,
            totals=Model(None, {}, {}),
            shared=[],
            shared_program=None,
        )
        return Draws(self._run(task, job, draws), widths, {task: 0})
