"""Traces each case's model, and builds the kind of program that can run it.

A model of whole columns becomes a graph, which the kernel compiles to fused loops. A model of one stratum becomes a
recording, which is played from tapes. A model that cannot be traced runs on plain NumPy, with a note that says why.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import cast

from psa.arrays import Ints
from psa.diagnostics import Diagnostic
from psa.engine.inputs import Variant
from psa.engine.mixed import MixedProgram
from psa.engine.plain import NumpyProgram
from psa.engine.sampled import SampledInputs
from psa.engine.taped import TapeBuilder, TapedProgram
from psa.kernel.fused.graph import Node, digest, topological_order
from psa.kernel.fused.link import link
from psa.kernel.fused.program import Program
from psa.kernel.ufuncs import TraceError
from psa.scenario.case import Case
from psa.strata.levels import Levels
from psa.tracing.columns import trace
from psa.tracing.model import PER_STRATUM, Output
from psa.tracing.per_stratum import RecordedModel, record

AnyProgram = Program | TapedProgram | MixedProgram | NumpyProgram
# A traced model: the graph of each output, or the recordings of a model that is written for one stratum.
Trace = dict[str, Node] | RecordedModel


@dataclass
class Compiler:
    """Builds programs for the cases of one problem, and traces each case only once.

    `order` is the order in which the strata are summed. For each case that cannot be traced, the reason is appended
    to `notes`. Once `abandoned` is set, because compiled code disagreed with the model, nothing is compiled.
    """

    order: Ints
    notes: list[str]
    _traces: dict[Case, Trace]
    _failed: set[Case] = field(default_factory=set)
    abandoned: bool = False
    _tape_builder: TapeBuilder = field(default_factory=TapeBuilder)

    def _trace(self, case: Case) -> Trace:
        model, rows = case.model, case.rows
        if model.by_stratum and (model.declared_per_stratum or rows == 1):
            return record(model, case.values, case.series, case.options, self.order)
        try:
            graphs = trace(model, case.values, case.uncertain, rows)
        except TraceError as reason:
            raise TraceError(f"{reason}. {PER_STRATUM} Much more compiles then".removesuffix(".")) from None
        if model.by_stratum:
            raise TraceError(f"it takes one stratum at a time. {PER_STRATUM}".removesuffix("."))
        return graphs

    def trace_of(self, case: Case) -> Trace | None:
        """Return the case's trace, or None if its model cannot be traced."""
        if self.abandoned:
            return None
        if case.model.takes_rng:
            # A simulation is meant to run on NumPy, so this needs no note.
            self._failed.add(case)
        if case not in self._traces and case not in self._failed:
            try:
                self._traces[case] = self._trace(case)
            except TraceError as reason:
                self._failed.add(case)
                self.notes.append(
                    Diagnostic(
                        "not-compiled",
                        "the model",
                        f"The model runs on NumPy, more slowly, as it cannot be traced and compiled: {reason}.",
                    )
                )
        return self._traces.get(case)

    @property
    def compiled(self) -> bool:
        """Whether every case that has been tried so far could be traced."""
        return not self._failed and not self.abandoned

    def fingerprint(self, case: Case) -> bytes:
        """Hash the case's base outputs and the constants in its trace, to tell whether a checkpoint still applies.

        The hash also changes with data that a Python model reads for itself, which the scenario does not list.
        """
        traced = self.trace_of(case)
        computed = list(case.base_outputs.values())
        if isinstance(traced, RecordedModel):
            computed += [template.recorded for template in traced.templates]
        elif traced:
            computed += [node.value for node in topological_order(traced.values()) if node.op == "const"]
        return b"".join(map(digest, computed))

    def program(self, variants: Sequence[Variant], widths: dict[Output, int], levels: Levels) -> AnyProgram:
        """Build a program that sums each variant's outputs over the strata.

        `widths` gives the number of levels of each output: 1 for the total alone, or else all of `levels`.
        """
        traces = {variant.case: self.trace_of(variant.case) for variant in variants}
        if None in traces.values():
            return plain_program(variants, widths, levels)
        graphs = {case: traced for case, traced in traces.items() if isinstance(traced, dict)}
        recordings = {case: traced for case, traced in traces.items() if isinstance(traced, RecordedModel)}
        is_fused = [variant.case in graphs for variant in variants]

        def fused() -> Program:
            groupings = [1 if width == 1 else levels.layout.levels.shape[1] for width in widths.values()]
            # Only a model of one stratum has curves, so each output here is a plain name.
            names = cast(list[str], list(widths))
            outputs_and_inputs = [
                ([graphs[variant.case][name] for name in names], variant.nodes)
                for variant in variants
                if variant.case in graphs
            ]
            return link(outputs_and_inputs, levels.layout, groupings)

        def taped() -> TapedProgram:
            recorded_variants = [variant for variant in variants if variant.case in recordings]
            return self._tape_builder.program(recorded_variants, recordings, widths, levels.layout.levels)

        if graphs and recordings:
            return MixedProgram(fused(), taped(), is_fused)
        return fused() if graphs else taped()


def plain_program(variants: Sequence[Variant], widths: dict[Output, int], levels: Levels) -> NumpyProgram:
    """Build a program that calls the model itself. The arguments are those of `Compiler.program`."""
    return NumpyProgram([variant.case.model for variant in variants], SampledInputs.of(variants), levels, widths)
