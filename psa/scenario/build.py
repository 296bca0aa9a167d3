"""Builds a `Problem` from a scenario's `Source`. This module holds the order of the steps; its neighbours do them."""

from dataclasses import replace

import numpy as np

from psa.errors import ErrorCollector, InputError
from psa.scenario import chance, model_setup, other_cases, reporting
from psa.scenario.case_builder import CaseBuilder
from psa.scenario.case_definition import CaseDefinition
from psa.scenario.choices import refuse_open_choices
from psa.scenario.credits import without_lapsed_credits
from psa.scenario.decision import StrategyBuilder, decision_faults
from psa.scenario.parameters.resolve import Resolver
from psa.scenario.problem import MAIN, Problem, Source
from psa.scenario.ranges import declared_ranges
from psa.scenario.schema import ScenarioSpec
from psa.scenario.strata_table import read_strata_table
from psa.scenario.studies import study_faults, with_observed_parameters
from psa.scenario.usage import misspelt_arguments, names_in
from psa.strata.strata import Strata
from psa.tables.incomplete import with_complete_rows
from psa.tracing.model import Model
from psa.tracing.rng import RNG
from psa.validate import refuse_nul, validate


def build(source: Source) -> Problem:
    """Read and validate everything that a scenario refers to. Faults are raised together where that is possible."""
    file = source.file
    refuse_open_choices(source.data, file)
    refuse_nul(source.data, file)
    spec = validate(ScenarioSpec, source.data, file)
    model = model_setup.read_model(spec, source)
    definition = CaseDefinition({}, []).with_includes(spec.include, source.files, spec.parameters)
    definition = definition.with_parameters(spec.parameters, spec.correlation, file)
    definition = with_observed_parameters(definition, spec.studies)

    # An alternative's `label` is what the report calls it, unless the model has an input of that name.
    if "label" not in (*definition.entries, *model.arguments, *names_in(model.formulas, model.totals)):
        spec = reporting.move_labels_of_alternatives(spec)
    if spec.strata is None:
        return _assemble(source, spec, model, definition, Strata(None))

    parameter_columns = [column for entry in definition.entries.values() for column in entry.columns]
    wanted_columns = [*model.arguments, *parameter_columns, *names_in(model.formulas)]
    table = read_strata_table(spec.strata, source.files, wanted_columns)
    spec, uncredited = without_lapsed_credits(spec, table)
    definition = definition.with_parameters({name: spec.parameters[name] for name in uncredited}, [], file)
    return with_complete_rows(table, lambda rows: _assemble(source, spec, model, definition, Strata(rows)))


def _assemble(source: Source, spec: ScenarioSpec, model: Model, definition: CaseDefinition, strata: Strata) -> Problem:
    """Build every case on these strata. This is called again if incomplete rows have to be left out."""
    file = source.file
    if model.built_in and spec.strata:
        with np.errstate(all="ignore"):
            model.built_in.complete_table(strata, definition.entries)
    if RNG in model.arguments and RNG not in (*definition.entries, *source.overrides) and RNG not in strata:
        model = replace(model, takes_rng=True, by_stratum=True)
    builder = _case_builder(source, spec, model, definition, strata)
    faults = builder.resolver.faults
    notes = builder.resolver.notes
    definition = definition.with_changes(source.overrides, "--set", builder).as_case("--set", definition, None)
    levels, sweep_levels, headline_levels = reporting.report_levels(strata, spec.report, file, faults)
    decision_levels = reporting.breakdown_levels(strata, spec.decision.by, f"{file}, [decision] by", faults)

    # The main case. The function must be called once before the names of its outputs are known.
    model, shapes = model_setup.try_function(builder, definition)
    function_outputs = list(shapes)
    main = builder.build("the main case", definition.entries, definition.correlations, function_outputs)
    main = replace(main, model=model)
    for fault in misspelt_arguments(main, definition.entries, spec, strata):
        faults.add(fault)
    faults.raise_any()
    numeric_columns = strata.table.numeric_columns_used() if spec.strata else []

    # The outputs.
    reported = reporting.reported_outputs(spec, file, main, function_outputs)
    curves = model_setup.curve_lengths(model, shapes, file)
    outputs = [name for name in reported if name not in curves]
    if not outputs:
        raise InputError(
            f"{file} reports only curves, and the headline must be a number. Also return one, such as a sum."
        )
    summed = [*(name for name, shape in shapes.items() if not shape), *spec.formulas]

    # The alternatives and the sweeps.
    definitions = other_cases.alternative_definitions(spec, source, builder, definition)
    alternatives = other_cases.build_alternatives(definitions, builder, function_outputs)
    sweeps = other_cases.build_sweeps(spec, builder, definition, function_outputs)
    compared = [main, *alternatives.values()]
    for case in compared:
        for fault in model_setup.faults_in_totals(case, [*summed, *curves, *spec.totals], file):
            faults.add(fault)
    for fault in [*study_faults(spec.studies, compared, outputs), *decision_faults(spec, outputs)]:
        faults.add(f"{file}, {fault}")
    faults.raise_any()
    with model_setup.naming_the_stratum(strata):
        alternatives = {name: other_cases.with_call_mode(case, main, notes) for name, case in alternatives.items()}
        sweeps = {point: other_cases.with_call_mode(case, main, notes) for point, case in sweeps.items()}
        for case in (main, *alternatives.values(), *sweeps.values()):
            notes += chance.check_random_numbers(case)
        if spec.model and source.function is None:
            chance.refuse_random_constants(main, spec.model, source.files)

    labels, remarks = model.built_in.describe(main.values) if model.built_in else ({}, [])
    return Problem(
        source=source,
        spec=reporting.with_default_labels(spec, labels),
        strata=strata,
        model=model,
        outputs=outputs,
        summed=summed,
        curves={name: curves[name] for name in reported if name in curves},
        levels=levels,
        sweep_levels=sweep_levels,
        headline_levels=headline_levels,
        decision_levels=decision_levels,
        main=main,
        alternatives=alternatives,
        sweeps=sweeps,
        strategy_builder=StrategyBuilder(builder, function_outputs, {MAIN: definition, **definitions}),
        entries=definition.entries,
        ranges=builder.ranges,
        numeric_columns=numeric_columns,
        notes=list(dict.fromkeys(notes)),
        remarks=remarks,
    )


def _case_builder(
    source: Source, spec: ScenarioSpec, model: Model, definition: CaseDefinition, strata: Strata
) -> CaseBuilder:
    # The table's faults and warnings are continued, so that the user sees all of them at once.
    faults = strata.table.faults if spec.strata else ErrorCollector()
    notes = strata.table.notes if spec.strata else []
    ranges = declared_ranges(spec, source.file, model, definition.entries, strata)

    # A parameter may be a text if a formula compares it with a label or the user's function takes it, unless a
    # declared range or a formula's arithmetic shows that it is a number.
    formulas = [*model.formulas.values(), *model.totals.values()]
    may_be_text = {test.column for formula in formulas for test in formula.label_tests}
    if not model.built_in:
        may_be_text.update(model.arguments)
        if model.accepts_any_keyword:
            may_be_text.update(definition.entries)
    may_be_text -= {*ranges, *names_in(model.formulas, model.totals)}

    resolver = Resolver(strata, source.files, faults, notes, may_be_text)
    return CaseBuilder(model, resolver, ranges, source.file, definition.entries)
