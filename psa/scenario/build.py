"""Assembles and checks a scenario from its specification and its files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from psa.errors import Faults, InputError, refuse, suggest
from psa.scenario.case import Case, CaseBuilder
from psa.scenario.choices import refuse_open_choices
from psa.scenario.credits import without_lapsed_credits
from psa.scenario.files import Files
from psa.scenario.misreads import misreads
from psa.scenario.model_file import find_function
from psa.scenario.parameters.entry import Entry
from psa.scenario.parameters.resolve import Resolver
from psa.scenario.problem import MAIN, Problem, Source
from psa.scenario.schema import Correlation, Included, JoinSpec, Spec, StrataSpec, read_toml
from psa.strata.join import joined
from psa.strata.keys import keyed
from psa.strata.levels import Levels
from psa.strata.overlaps import double_counts
from psa.strata.strata import Strata
from psa.tables.incomplete import with_complete_rows
from psa.tables.options import UNDER_JOIN, UNDER_STRATA
from psa.tables.read import read_table
from psa.tables.table import Table
from psa.trace import formulas as language
from psa.trace.model import Model
from psa.trace.slips import check_for_slips
from psa.validate import validate


@dataclass(frozen=True)
class _Parameters:
    entries: dict[str, Entry]
    correlations: list[tuple[str, Correlation]]

    def updated(
        self,
        parameters: Mapping[str, Any],
        correlations: Sequence[Correlation],
        file: str,
        included: bool = False,
    ) -> "_Parameters":
        entries = {name: Entry(name, raw, file, included) for name, raw in parameters.items()}
        return _Parameters(self.entries | entries, [*self.correlations, *((file, c) for c in correlations)])

    def including(self, references: Sequence[str], files: Files, own: Mapping[str, Any]) -> "_Parameters":
        result = self
        seen: dict[str, str] = {}
        for reference in references:
            name, data = files.include(reference)
            included = validate(Included, read_toml(data, name), name)
            for parameter in included.parameters:
                if seen.setdefault(parameter, name) != name and parameter not in own:
                    raise InputError(
                        f'"{parameter}" is defined by both {seen[parameter]} and {name}. Include only one.'
                    )
            result = result.updated(included.parameters, included.correlation, name, included=True)
        return result

    def replaced(self, changes: Mapping[str, Any], where: str, builder: CaseBuilder) -> "_Parameters":
        """With new values for inputs that exist. They keep their label, unit and group."""
        model, strata = builder.model, builder.resolver.strata
        used = [name for formula in model.formulas.values() for name in formula.names if name in strata]
        known = [*self.entries, *model.arguments, *used]
        refuse(f'{where}: there is no parameter "{n}". {suggest(n, known)}' for n in changes if n not in known)
        merged = {}
        for name, raw in changes.items():
            old = self.entries[name].table if name in self.entries else {}
            merged[name] = {key: old[key] for key in ("label", "unit", "group") if key in old} | Entry(
                name, raw, where
            ).table
        return self.updated(merged, [], where)


def _model(spec: Spec, source: Source) -> Model:
    faults, parsed = Faults(), []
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
    return Model(function, *parsed)


def _table(spec: StrataSpec, files: Files, wanted: list[str]) -> Table:
    def read(own: StrataSpec | JoinSpec, wording: str, labels: list[str]) -> Table:
        name = files.name(own.table)
        return read_table(files.read(name), name, own, wanted, wording, labels)

    table = keyed(read(spec, UNDER_STRATA, spec.keys), spec.keys, spec.total_rows)
    for join in spec.join:
        table = joined(table, read(join, UNDER_JOIN, join.on), join.on)
    return table


def _outputs(
    spec: Spec, file: str, model: Model, case: Case, from_function: Sequence[str], notes: list[str]
) -> list[str]:
    faults, summed = Faults(), [*from_function, *spec.formulas]
    names = [*summed, *spec.totals]
    for name in {name for name in names if names.count(name) > 1}:
        faults.add(f'{file}: "{name}" is computed twice, by the model, [formulas] or [totals]. Rename one.')
    for name, formula in model.formulas.items():
        used_later = any(name in other.names for other in model.formulas.values() if other is not formula)
        if used_later and name in case.parameters and formula.steps != (name,):
            notes.append(f'{file}: "{name}" is both an input and a formula. Other formulas use the formula.')
    outputs = [name for name in names if not name.startswith("_")]
    for key in ("outputs", "labels", "units"):
        for name in (name for name in getattr(spec.report, key) if name not in outputs):
            faults.add(f'{file}, [report] {key}: there is no output "{name}". {suggest(name, outputs)}')
    if not outputs:
        faults.add(f"{file} has no outputs: a name that starts with _ is only a step. Remove the _ from one.")
    faults.raise_any()
    return list(dict.fromkeys(spec.report.outputs)) or outputs


def _check_totals(model: Model, case: Case, names: Sequence[str], file: str, faults: Faults) -> None:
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


def _ranges(spec: Spec, file: str, model: Model, known: Sequence[str]) -> dict[str, Sequence[float]]:
    refuse(f'{file}, [ranges]: there is no input "{n}". {suggest(n, known)}' for n in spec.ranges if n not in known)
    ranges = {**getattr(model.function, "input_ranges", {}), **spec.ranges}
    refuse(f'{file}, [ranges]: "{n}" should be [low, high].' for n, (low, high) in ranges.items() if not low <= high)
    return ranges


def _levels(strata: Strata, spec: Spec, key: str, file: str, faults: Faults) -> Levels:
    try:
        return Levels.of(strata, list(dict.fromkeys(tuple(dict.fromkeys(by)) for by in getattr(spec.report, key))))
    except InputError as error:
        faults.add(f"{file}, [report] {key}: {error}")
        return Levels.of(strata, [])


def _other_cases(
    spec: Spec, source: Source, builder: CaseBuilder, main: _Parameters, from_function: list[str]
) -> tuple[dict[str, Case], dict[tuple[str, float], Case]]:
    alternatives, sweeps, faults = {}, {}, builder.resolver.faults
    for name, changes in spec.alternatives.items():
        where = f'{source.file}, alternative "{name}"'
        with faults.gather():
            if name == MAIN:
                raise InputError(f'{where}: "main" is the name of the main case. Choose another.')
            changes = dict(changes)
            includes = validate(Spec, {"include": changes.pop("include", [])}, where).include
            changed = main.including(includes, source.files, changes).replaced(changes, where, builder)
            alternatives[name] = builder.build(
                f'alternative "{name}"', changed.entries, changed.correlations, from_function
            )
    for name, values in spec.sweep.items():
        for value in sorted(set(values)):
            with faults.gather():
                changed = main.replaced({name: value}, f"{source.file}, [sweep]", builder)
                sweeps[name, value] = builder.build(
                    f"the sweep at {name} = {value:g}", changed.entries, changed.correlations, from_function
                )
    return alternatives, sweeps


def build(source: Source) -> Problem:
    file, files = source.file, source.files
    refuse_open_choices(source.data, file)
    spec = validate(Spec, source.data, file)
    model = _model(spec, source)
    stated = _Parameters({}, []).including(spec.include, files, spec.parameters)
    stated = stated.updated(spec.parameters, spec.correlation, file)
    if spec.strata is None:
        return _assemble(source, spec, model, stated, Strata(None))
    wanted = [*model.arguments, *(column for entry in stated.entries.values() for column in entry.columns)]
    table = _table(spec.strata, files, wanted + [name for f in model.formulas.values() for name in f.names])
    spec, lapsed = without_lapsed_credits(spec, table)
    stated = stated.updated({name: spec.parameters[name] for name in lapsed}, [], file)
    return with_complete_rows(table, lambda rows: _assemble(source, spec, model, stated, Strata(rows)))


def _assemble(source: Source, spec: Spec, model: Model, stated: _Parameters, strata: Strata) -> Problem:
    file, files = source.file, source.files
    if model.published and spec.strata:
        with np.errstate(all="ignore"):
            model.published.complete_table(strata, stated.entries)
    faults, notes = (strata.table.faults, strata.table.notes) if spec.strata else (Faults(), [])
    inputs = [
        *(name for entry in stated.entries.values() for name in entry.names),
        *model.arguments,
        *strata.columns,
    ]
    inputs += [name for name in spec.ranges if name in strata]
    builder = CaseBuilder(
        model, Resolver(strata, files, faults, notes), _ranges(spec, file, model, inputs), file, stated.entries
    )
    stated = stated.replaced(source.overrides, "--set", builder)
    levels, sweep_levels = (_levels(strata, spec, key, file, faults) for key in ("by", "sweep_by"))

    from_function: list[str] = []
    if model.function:
        first = builder.build("the main case", stated.entries, stated.correlations, None)
        faults.raise_any()
        from_function = list(model.function_outputs(first.values, len(strata)))
        if not model.published:
            notes += check_for_slips(model, first.values, len(strata))
    main = builder.build("the main case", stated.entries, stated.correlations, from_function)
    copied_later = [
        raw.get("same_as") for own in spec.alternatives.values() for raw in own.values() if isinstance(raw, dict)
    ]
    builder.check_use(main, stated.entries, copied_later)
    faults.raise_any()
    if spec.strata and spec.strata.total_rows != "keep":
        notes += double_counts(strata.table)
    outputs = _outputs(spec, file, model, main, from_function, notes)
    alternatives, sweeps = _other_cases(spec, source, builder, stated, from_function)
    for case in (main, *alternatives.values()):
        _check_totals(model, case, [*from_function, *spec.formulas, *spec.totals], file, faults)
    faults.raise_any()
    if spec.strata:
        notes += misreads(strata, model, main, stated.entries, outputs[0])
    notes = list(dict.fromkeys(notes))
    labels, remarks = model.published.describe(main.values) if model.published else ({}, [])
    spec = spec.model_copy(update={"report": spec.report.model_copy(update={"labels": labels | spec.report.labels})})
    return Problem(
        source,
        spec,
        strata,
        model,
        outputs,
        [*from_function, *spec.formulas],
        levels,
        sweep_levels,
        main,
        alternatives,
        sweeps,
        notes,
        remarks,
    )
