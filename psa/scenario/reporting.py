"""Checks and completes the [report] section: the outputs to report, their breakdowns, and their labels."""

from collections.abc import Mapping, Sequence

from psa.errors import ErrorCollector, InputError, listing, suggest
from psa.scenario.case import Case
from psa.scenario.schema import ReportSpec, ScenarioSpec
from psa.strata.levels import Levels
from psa.strata.strata import Strata


def reported_outputs(spec: ScenarioSpec, file: str, main: Case, function_outputs: Sequence[str]) -> list[str]:
    """Return the names of the outputs to report, including curves. Raise if [report] uses an unknown name."""
    faults = ErrorCollector()
    computed = [*function_outputs, *spec.formulas, *spec.totals]
    for name in computed:
        if computed.count(name) > 1:
            faults.add(f'{file}: "{name}" is computed twice, by the model, [formulas] or [totals]. Rename one.')
    outputs = [name for name in computed if not name.startswith("_")]

    report = spec.report
    breakdowns = (*report.by, *report.sweep_by, *report.headline_by, *spec.decision.by)
    columns = [column for breakdown in breakdowns for column in breakdown]
    can_be_labelled = [*outputs, *spec.alternatives, *spec.studies, *columns, *(factor.name for factor in main.factors)]
    for key, known in {"outputs": outputs, "labels": can_be_labelled, "units": outputs, "axes": outputs}.items():
        for name in getattr(report, key):
            if name not in known:
                faults.add(f'{file}, [report] {key}: there is no output "{name}". {suggest(name, known)}')
    if not outputs:
        faults.add(f"{file} has no outputs: a name that starts with _ is only a step. Remove the _ from one.")
    faults.raise_any()
    return list(dict.fromkeys(report.outputs)) or outputs


def breakdown_levels(strata: Strata, breakdowns: Sequence[Sequence[str]], where: str, faults: ErrorCollector) -> Levels:
    """Return the levels of some breakdowns. If they have a fault, add it to `faults` and return only the total."""
    distinct = dict.fromkeys(tuple(dict.fromkeys(columns)) for columns in breakdowns)
    try:
        return Levels.of(strata, list(distinct))
    except InputError as error:
        faults.add(f"{where}: {error}")
        return Levels.of(strata, [])


def report_levels(
    strata: Strata, report: ReportSpec, file: str, faults: ErrorCollector
) -> tuple[Levels, Levels, Levels]:
    """Return the levels of `by`, `sweep_by` and `headline_by`. One that has a fault gets only the total."""

    def levels_of(key: str) -> Levels:
        return breakdown_levels(strata, getattr(report, key), f"{file}, [report] {key}", faults)

    levels = levels_of("by")
    sweep_levels = levels_of("sweep_by")
    headline_levels = levels_of("headline_by")
    if repeated := set(levels.by[1:]) & set(headline_levels.by):
        faults.add(f"{file}, [report]: {listing(sorted(repeated))} is in both by and headline_by. Keep one.")
    return levels, sweep_levels, headline_levels


def with_default_labels(spec: ScenarioSpec, labels: Mapping[str, str]) -> ScenarioSpec:
    """Add labels for the names that [report] does not label itself."""
    report = spec.report.model_copy(update={"labels": {**labels, **spec.report.labels}})
    return spec.model_copy(update={"report": report})


def move_labels_of_alternatives(spec: ScenarioSpec) -> ScenarioSpec:
    """Move each alternative's `label` to [report], so that it is not taken for a parameter."""
    labels = {}
    alternatives = {name: dict(changes) for name, changes in spec.alternatives.items()}
    for name, changes in alternatives.items():
        if isinstance(changes.get("label"), str):
            labels[name] = changes.pop("label")
    return with_default_labels(spec.model_copy(update={"alternatives": alternatives}), labels)
