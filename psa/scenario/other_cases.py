"""Builds the cases that vary the main case: each alternative, and each point of a sweep."""

from dataclasses import replace

import numpy as np

from psa.errors import InputError
from psa.scenario.case import Case
from psa.scenario.case_builder import CaseBuilder
from psa.scenario.case_definition import CaseDefinition
from psa.scenario.model_setup import check_positions
from psa.scenario.problem import MAIN, Source
from psa.scenario.schema import ScenarioSpec
from psa.tracing.model_checks import infer_call_mode
from psa.validate import validate


def alternative_definitions(
    spec: ScenarioSpec, source: Source, builder: CaseBuilder, main: CaseDefinition
) -> dict[str, CaseDefinition]:
    """Apply each alternative's changes. One that has a fault is left out, and the fault is added to the builder's."""
    definitions = {}
    for name, section in spec.alternatives.items():
        where = f'{source.file}, alternative "{name}"'
        with builder.resolver.faults.gather():
            if name == MAIN:
                raise InputError(f'{where}: "main" is the name of the main case. Choose another.')
            changes = dict(section)
            includes = validate(ScenarioSpec, {"include": changes.pop("include", [])}, where).include
            # Unless it is true or false, `independent` is the name of a parameter.
            independent = changes.pop("independent") if isinstance(changes.get("independent"), bool) else None
            definition = main.with_includes(includes, source.files, changes)
            definition = definition.with_changes(changes, where, builder)
            definitions[name] = definition.as_case(name, main, independent)
    return definitions


def build_alternatives(
    definitions: dict[str, CaseDefinition], builder: CaseBuilder, function_outputs: list[str]
) -> dict[str, Case]:
    """Build each alternative. One that has a fault is left out, and the fault is added to the builder's."""
    cases = {}
    for name, definition in definitions.items():
        with builder.resolver.faults.gather():
            title = f'alternative "{name}"'
            cases[name] = builder.build(title, definition.entries, definition.correlations, function_outputs)
    return cases


def build_sweeps(
    spec: ScenarioSpec, builder: CaseBuilder, main: CaseDefinition, function_outputs: list[str]
) -> dict[tuple[str, float], Case]:
    """Build a case for each swept parameter and value, in rising order of the values."""
    cases = {}
    for name, values in spec.sweep.items():
        for value in sorted(set(values)):
            with builder.resolver.faults.gather():
                definition = main.with_changes({name: value}, f"{builder.file}, [sweep]", builder)
                title = f"the sweep at {name} = {value:g}"
                cases[name, value] = builder.build(title, definition.entries, definition.correlations, function_outputs)
    return cases


def with_call_mode(case: Case, main: Case, notes: list[str]) -> Case:
    """Decide how the function is called in a case, and add any warnings to `notes`.

    The main case's call mode is reused if the inputs have the same dimensions and the same text options.
    """
    if _input_signature(case) == _input_signature(main):
        case = replace(case, model=main.model)
    else:
        model, warnings = infer_call_mode(case.model, case.values, case.rows)
        notes.extend(warnings)
        case = replace(case, model=model)
    check_positions(case, is_main=False)
    return case


def _input_signature(case: Case) -> dict[object, tuple[int, str | None]]:
    return {name: (np.ndim(value), value if isinstance(value, str) else None) for name, value in case.values.items()}
