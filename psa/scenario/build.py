"""Assembles and checks a scenario from its specification and its files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from psa import limits
from psa.errors import ErrorCollector, InputError, listing, refuse, suggest
from psa.scenario.case import Case
from psa.scenario.case_builder import CaseBuilder
from psa.scenario.choices import refuse_open_choices
from psa.scenario.credits import without_lapsed_credits
from psa.scenario.files import Files
from psa.scenario.model_file import find_function
from psa.scenario.parameters.entry import Entry
from psa.scenario.parameters.resolve import Resolver
from psa.scenario.problem import MAIN, Problem, Source
from psa.scenario.schema import JoinSpec, ScenarioSpec, StrataSpec
from psa.scenario.stated import CaseDefinition
from psa.scenario.unit_checks import idle_options, unit_checks
from psa.strata.join import joined
from psa.strata.keys import keyed
from psa.strata.levels import Levels
from psa.strata.overlaps import double_counts
from psa.strata.strata import Strata
from psa.tables.incomplete import with_complete_rows
from psa.tables.options import UNDER_JOIN, UNDER_STRATA, Wording
from psa.tables.read import read_table
from psa.tables.table import Table
from psa.tracing import formulas as language
from psa.tracing.model import Model
from psa.tracing.model_checks import infer_call_mode
from psa.validate import refuse_nul, validate


def _model(spec: ScenarioSpec, source: Source) -> Model:
    faults, parsed = ErrorCollector(), []
    for section, texts in (("formula", spec.formulas), ("total", spec.totals)):
        found = {}
        for name, text in texts.items():
            with faults.gather():
                found[name] = language.parse(text, f'{source.file}, {section} "{name}"')
        parsed.append(language.in_working_order(found, f"{source.file}, [{section}s]"))
    faults.raise_any()
    function = source.function or (find_function(spec.model, source.files) if spec.model else None)
    if function is None and not spec.formulas:
        raise InputError(f'{source.file} computes nothing. Add [formulas], or model = "...".')
    return Model(function, parsed[0], parsed[1])


def _table(spec: StrataSpec, files: Files, wanted: list[str]) -> Table:
    def read(own: StrataSpec | JoinSpec, wording: Wording, labels: list[str]) -> Table:
        name = files.name(own.table)
        return read_table(files.read(name), name, own, wanted, wording, labels)

    table = keyed(read(spec, UNDER_STRATA, spec.keys), spec.keys, spec.total_rows)
    for join in spec.join:
        table = joined(table, read(join, UNDER_JOIN, join.on), join.on)
    return table


def _outputs(spec: ScenarioSpec, file: str, case: Case, from_function: Sequence[str], notes: list[str]) -> list[str]:
    """Those to report, curves among them."""
    faults, model, names = ErrorCollector(), case.model, [*from_function, *spec.formulas, *spec.totals]
    for name in {name for name in names if names.count(name) > 1}:
        faults.add(f'{file}: "{name}" is computed twice, by the model, [formulas] or [totals]. Rename one.')
    for name, formula in model.formulas.items():
        used_later = any(name in other.names for other in model.formulas.values() if other is not formula)
        if used_later and name in case.parameters and formula.steps != (name,):
            notes.append(f'{file}: "{name}" is both an input and a formula. Other formulas use the formula.')
    outputs = [name for name in names if not name.startswith("_")]
    columns = [name for key in ("by", "sweep_by", "headline_by") for by in getattr(spec.report, key) for name in by]
    labelled = [*outputs, *spec.alternatives, *spec.studies, *columns, *(factor.name for factor in case.factors)]
    for key, known in (("outputs", outputs), ("labels", labelled), ("units", outputs), ("axes", outputs)):
        for name in (name for name in getattr(spec.report, key) if name not in known):
            faults.add(f'{file}, [report] {key}: there is no output "{name}". {suggest(name, known)}')
    if not outputs:
        faults.add(f"{file} has no outputs: a name that starts with _ is only a step. Remove the _ from one.")
    faults.raise_any()
    return list(dict.fromkeys(spec.report.outputs)) or outputs


@contextmanager
def _naming_the_stratum(strata: Strata) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if error.row is None or len(strata) == 1:
            raise
        raise InputError(f"{error} The stratum is {strata.locate(error.row)}.") from error


def _shapes(case: Case) -> dict[Any, Any]:
    return {name: (np.ndim(value), value if isinstance(value, str) else None) for name, value in case.values.items()}


def _like(main: Case, case: Case, notes: list[str]) -> Case:
    """A case whose inputs have the main case's shapes is called as that is."""
    model, said = (
        (main.model, []) if _shapes(case) == _shapes(main) else infer_call_mode(case.model, case.values, case.rows)
    )
    notes += said
    return replace(case, model=model)


def _check_totals(model: Model, case: Case, names: Sequence[str], file: str, faults: ErrorCollector) -> None:
    for name, formula in model.totals.items():
        for used in [
            *(used for used in formula.names if used not in names),
            *(test.column for test in formula.tests),
        ]:
            if np.ndim(case.values.get(used, [])):
                faults.add(
                    f'{file}, total "{name}": "{used}" has a value for each stratum in '
                    f"{case.name}, and totals are computed after "
                    f'summing. To use its sum, add `_{used} = "{used}"` to [formulas] and write _{used} here.'
                )


def _ranges(spec: ScenarioSpec, file: str, model: Model, known: Sequence[str]) -> dict[str, Sequence[float]]:
    refuse(f'{file}, [ranges]: there is no input "{n}". {suggest(n, known)}' for n in spec.ranges if n not in known)
    ranges = {**getattr(model.function, "input_ranges", {}), **spec.ranges}
    refuse(f'{file}, [ranges]: "{n}" should be [low, high].' for n, (low, high) in ranges.items() if not low <= high)
    return ranges


def _levels(strata: Strata, spec: ScenarioSpec, key: str, file: str, faults: ErrorCollector) -> Levels:
    try:
        return Levels.of(strata, list(dict.fromkeys(tuple(dict.fromkeys(by)) for by in getattr(spec.report, key))))
    except InputError as error:
        faults.add(f"{file}, [report] {key}: {error}")
        return Levels.of(strata, [])


def _other_cases(
    spec: ScenarioSpec, source: Source, builder: CaseBuilder, main: CaseDefinition, from_function: list[str]
) -> tuple[dict[str, Case], dict[tuple[str, float], Case]]:
    alternatives, sweeps, faults = {}, {}, builder.resolver.faults
    for name, changes in spec.alternatives.items():
        where = f'{source.file}, alternative "{name}"'
        with faults.gather():
            if name == MAIN:
                raise InputError(f'{where}: "main" is the name of the main case. Choose another.')
            changes = dict(changes)
            includes = validate(ScenarioSpec, {"include": changes.pop("include", [])}, where).include
            independent = changes.pop("independent") if isinstance(changes.get("independent"), bool) else None
            changed = main.including(includes, source.files, changes).replaced(changes, where, builder)
            changed = changed.as_case(name, main, independent)
            alternatives[name] = builder.build(
                f'alternative "{name}"', changed.entries, changed.correlations, from_function
            )
    for name, values in spec.sweep.items():
        for value in sorted(set(values)):
            with faults.gather():
                changed = main.replaced({name: value}, f"{source.file}, [sweep]", builder)
                title = f"the sweep at {name} = {value:g}"
                sweeps[name, value] = builder.build(title, changed.entries, changed.correlations, from_function)
    return alternatives, sweeps


def _study_faults(spec: ScenarioSpec, cases: list[Case], outputs: list[str]) -> Iterator[str]:
    known = [*dict.fromkeys(name for case in cases for name in case.uncertain), *outputs]
    for label, study in spec.studies.items():
        where = f"[studies.{label}]"
        if not study.observed:
            yield f'{where} observes nothing. Give binomial = ["p"], poisson = ["rate"] or normal = {{ x = 0.2 }}.'
        if study.binomial and any(n % 1 for n in study.n):
            yield f"{where}: n should be whole numbers of patients."
        for name in study.observed:
            if name not in known:
                yield f'{where}: "{name}" is no uncertain parameter or output. {suggest(name, known)}'
            elif any(len(np.unique(case.series.get(name, 0))) > limits.STUDIED for case in cases):
                yield f'{where}: "{name}" has more than {limits.STUDIED} values. Study a parameter with fewer.'


def _with_labels_of_alternatives(spec: ScenarioSpec) -> ScenarioSpec:
    """An alternative's `label` is what the report calls it, unless the model has an input of that name."""
    labels = {name: own["label"] for name, own in spec.alternatives.items() if isinstance(own.get("label"), str)}
    rest = {
        name: {key: value for key, value in own.items() if key != "label" or name not in labels}
        for name, own in spec.alternatives.items()
    }
    report = spec.report.model_copy(update={"labels": labels | spec.report.labels})
    return spec.model_copy(update={"alternatives": rest, "report": report})


def build(source: Source) -> Problem:
    file, files = source.file, source.files
    refuse_open_choices(source.data, file)
    refuse_nul(source.data, file)
    spec = validate(ScenarioSpec, source.data, file)
    model = _model(spec, source)
    stated = CaseDefinition({}, []).including(spec.include, files, spec.parameters)
    stated = stated.updated(spec.parameters, spec.correlation, file)
    used = [
        *stated.entries,
        *model.arguments,
        *(n for f in (*model.formulas.values(), *model.totals.values()) for n in f.names),
    ]
    spec = spec if "label" in used else _with_labels_of_alternatives(spec)
    if spec.strata is None:
        return _assemble(source, spec, model, stated, Strata(None))
    wanted = [*model.arguments, *(column for entry in stated.entries.values() for column in entry.columns)]
    table = _table(spec.strata, files, wanted + [name for f in model.formulas.values() for name in f.names])
    spec, lapsed = without_lapsed_credits(spec, table)
    stated = stated.updated({name: spec.parameters[name] for name in lapsed}, [], file)
    return with_complete_rows(table, lambda rows: _assemble(source, spec, model, stated, Strata(rows)))


def _builder(source: Source, spec: ScenarioSpec, model: Model, stated: CaseDefinition, strata: Strata) -> CaseBuilder:
    faults, notes = (strata.table.faults, strata.table.notes) if spec.strata else (ErrorCollector(), [])
    inputs = [*(name for entry in stated.entries.values() for name in entry.names), *model.arguments, *strata.columns]
    ranges = _ranges(spec, source.file, model, inputs + [name for name in spec.ranges if name in strata])
    formulas = [*model.formulas.values(), *model.totals.values()]
    texts = {test.column for formula in formulas for test in formula.tests}
    texts |= set() if model.published else set(stated.entries if model.takes_everything else ()) | set(model.arguments)
    texts -= {*ranges, *(name for formula in formulas for name in formula.names)}
    return CaseBuilder(model, Resolver(strata, source.files, faults, notes, texts), ranges, source.file, stated.entries)


def _function_outputs(builder: CaseBuilder, stated: CaseDefinition) -> tuple[Model, dict[str, tuple[int, ...]]]:
    """How the function is to be called, and the shape of each of its outputs in one stratum."""
    if builder.model.function is None:
        return builder.model, {}
    first = builder.build("the main case", stated.entries, stated.correlations, None)
    builder.resolver.faults.raise_any()
    model, notes = infer_call_mode(builder.model, first.values, first.rows)
    builder.resolver.notes += notes
    shapes = {name: values.shape[1:] for name, values in model.function_outputs(first.values, first.rows).items()}
    refuse(
        f'{builder.file}: "{name}" is a curve, and [formulas] take numbers. Use it in the model, or under [totals].'
        for formula in model.formulas.values()
        for name in formula.names
        if shapes.get(name)
    )
    return model, shapes


def _curves(model: Model, shapes: dict[str, tuple[int, ...]], file: str) -> dict[str, int]:
    """The length of each curve, and of each total that is made from curves."""
    lengths = {name: shape[0] for name, shape in shapes.items() if shape}
    for name, formula in model.totals.items():
        if len(own := {lengths[used] for used in formula.names if used in lengths}) > 1:
            raise InputError(
                f'{file}, total "{name}": its curves have {min(own)} and {max(own)} points. Give one length.'
            )
        if own:
            lengths[name] = own.pop()
    return lengths


def _assemble(source: Source, spec: ScenarioSpec, model: Model, stated: CaseDefinition, strata: Strata) -> Problem:
    file = source.file
    if model.published and spec.strata:
        with np.errstate(all="ignore"):
            model.published.complete_table(strata, stated.entries)
    builder = _builder(source, spec, model, stated, strata)
    faults, notes = builder.resolver.faults, builder.resolver.notes
    stated = stated.replaced(source.overrides, "--set", builder).as_case("--set", stated, None)
    levels, sweep_levels, headline_levels = (
        _levels(strata, spec, key, file, faults) for key in ("by", "sweep_by", "headline_by")
    )
    if twice := set(levels.by[1:]) & set(headline_levels.by):
        faults.add(f"{file}, [report]: {listing(sorted(twice))} is in both by and headline_by. Keep one.")
    with _naming_the_stratum(strata):
        model, shapes = _function_outputs(builder, stated)
    main = replace(builder.build("the main case", stated.entries, stated.correlations, list(shapes)), model=model)
    later = [Entry(name, raw, file) for own in spec.alternatives.values() for name, raw in own.items()]
    builder.check_use(main, stated.entries, [name for entry in later for name in entry.refers_to])
    faults.raise_any()
    if spec.strata and spec.strata.total_rows != "keep":
        notes += double_counts(strata.table)

    reported = _outputs(spec, file, main, list(shapes), notes)
    curves = _curves(model, shapes, file)
    shown = {name: curves[name] for name in reported if name in curves}
    outputs = [name for name in reported if name not in curves]
    if not outputs:
        raise InputError(
            f"{file} reports only curves, and the headline must be a number. Also return one, such as a sum."
        )
    summed = [*(name for name, shape in shapes.items() if not shape), *spec.formulas]
    alternatives, sweeps = _other_cases(spec, source, builder, stated, list(shapes))
    for case in (main, *alternatives.values()):
        _check_totals(model, case, [*summed, *curves, *spec.totals], file, faults)
    for fault in _study_faults(spec, [main, *alternatives.values()], outputs):
        faults.add(f"{file}, {fault}")
    faults.raise_any()
    with _naming_the_stratum(strata):
        alternatives = {name: _like(main, case, notes) for name, case in alternatives.items()}
        sweeps = {point: _like(main, case, notes) for point, case in sweeps.items()}
    if spec.strata:
        notes += unit_checks(strata, model, main, stated.entries, outputs[0], shown)
    notes += idle_options(main, alternatives.values())
    labels, remarks = model.published.describe(main.values) if model.published else ({}, [])
    spec = spec.model_copy(update={"report": spec.report.model_copy(update={"labels": labels | spec.report.labels})})
    return Problem(
        source=source,
        spec=spec,
        strata=strata,
        model=model,
        outputs=outputs,
        summed=summed,
        curves=shown,
        levels=levels,
        sweep_levels=sweep_levels,
        headline_levels=headline_levels,
        main=main,
        alternatives=alternatives,
        sweeps=sweeps,
        notes=list(dict.fromkeys(notes)),
        remarks=remarks,
    )
