"""Chooses how each case runs: as fused sections, from tapes, or on plain NumPy."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from psa.engine.inputs import Variant
from psa.engine.plain import NumpyProgram
from psa.engine.sampled import SampledInputs
from psa.engine.taped import TapeBuilder, TapedProgram
from psa.kernel.fused.graph import Node, digest, in_order
from psa.kernel.fused.link import link
from psa.kernel.fused.program import Program
from psa.kernel.ufuncs import TraceError
from psa.scenario.case import Case
from psa.strata.levels import Levels
from psa.tracing.columns import trace
from psa.tracing.model import PER_STRATUM, Output
from psa.tracing.per_stratum import Recorded, record

AnyProgram = Program | TapedProgram | NumpyProgram


@dataclass
class Compiler:
    """Each case is traced once. Where it cannot be, `notes` says why."""

    order: Any
    notes: list[str]
    _traces: dict[Case, dict[str, Node] | Recorded]
    _failed: set[Case] = field(default_factory=set)
    _taper: TapeBuilder = field(default_factory=TapeBuilder)

    def _trace(self, case: Case) -> dict[str, Node] | Recorded:
        model, rows = case.model, case.rows
        if model.by_stratum and (model.declared_per_stratum or rows == 1):
            return record(model, case.values, case.series, case.options, self.order, list(case.probes(7)))
        try:
            traced = trace(model, case.values, case.uncertain, rows, case.probes(24 if rows < 2000 else 4))
        except TraceError as reason:
            raise TraceError(f"{reason}. {PER_STRATUM} Much more compiles then".removesuffix(".")) from None
        if model.by_stratum:
            raise TraceError(f"it takes one stratum at a time. {PER_STRATUM}".removesuffix("."))
        return traced

    def traced(self, case: Case) -> dict[str, Node] | Recorded | None:
        if case not in self._traces and case not in self._failed:
            try:
                self._traces[case] = self._trace(case)
            except TraceError as reason:
                self._failed.add(case)
                self.notes.append(
                    f"The model runs on NumPy, more slowly, as it cannot be traced and compiled: {reason}."
                )
        return self._traces.get(case)

    @property
    def compiled(self) -> bool:
        return not self._failed

    def fingerprint(self, case: Case) -> bytes:
        """What the model computes, which also catches what a Python model reads for itself."""
        traced, computed = self.traced(case), list(case.base_outputs.values())
        if isinstance(traced, Recorded):
            computed += [template.recorded for template in traced.templates]
        elif traced:
            computed += [node.value for node in in_order(traced.values()) if node.op == "const"]
        return b"".join(map(digest, computed))

    def program(self, variants: Sequence[Variant], widths: dict[Output, int], levels: Levels) -> AnyProgram:
        """Sums each variant's outputs. `widths` is each output's number of levels: 1, or all."""
        traces: dict[Case, Any] = {variant.case: self.traced(variant.case) for variant in variants}
        if all(isinstance(own, dict) for own in traces.values()):
            groupings = [1 if width == 1 else levels.layout.levels.shape[1] for width in widths.values()]
            return link(
                [([traces[v.case][name] for name in widths], v.nodes) for v in variants], levels.layout, groupings
            )
        if all(isinstance(own, Recorded) for own in traces.values()):
            return self._taper.program(variants, traces, widths, levels.layout.levels)
        return NumpyProgram([variant.case.model for variant in variants], SampledInputs.of(variants), levels, widths)
