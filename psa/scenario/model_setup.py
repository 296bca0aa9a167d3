"""Puts a scenario's model together from its function, [formulas] and [totals], and finds out what it returns."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from psa.errors import ErrorCollector, InputError, refuse
from psa.scenario.case import Case
from psa.scenario.case_builder import CaseBuilder
from psa.scenario.case_definition import CaseDefinition
from psa.scenario.chance import blaming_random_numbers
from psa.scenario.model_file import find_function
from psa.scenario.problem import Source
from psa.scenario.schema import ScenarioSpec
from psa.scenario.usage import names_in
from psa.strata.strata import Strata
from psa.tracing.formulas import Formula, in_dependency_order, parse
from psa.tracing.model import Model
from psa.tracing.model_checks import infer_call_mode
from psa.tracing.positions import refuse_wrapped_positions

# The shape of each of the function's outputs in one stratum: () for a number, and (points,) for a curve.
OutputShapes = dict[str, tuple[int, ...]]


def read_model(spec: ScenarioSpec, source: Source) -> Model:
    faults = ErrorCollector()
    formulas = _parse_section(spec.formulas, "formula", source.file, faults)
    totals = _parse_section(spec.totals, "total", source.file, faults)
    faults.raise_any()
    function = source.function
    if function is None and spec.model:
        function = find_function(spec.model, source.files)
    if function is None and not spec.formulas:
        raise InputError(f'{source.file} computes nothing. Add [formulas], or model = "...".')
    return Model(function, formulas, totals)


def _parse_section(texts: Mapping[str, str], kind: str, file: str, faults: ErrorCollector) -> Mapping[str, Formula]:
    """Parse [formulas] or [totals], and order the formulas so that each comes after those that it uses."""
    formulas = {}
    for name, text in texts.items():
        with faults.gather():
            formulas[name] = parse(text, f'{file}, {kind} "{name}"')
    return in_dependency_order(formulas, f"{file}, [{kind}s]")


@contextmanager
def naming_the_stratum(strata: Strata) -> Iterator[None]:
    """If the model fails in one stratum within the block, add that stratum's row and labels to the error."""
    try:
        yield
    except InputError as error:
        if error.row is None or len(strata) == 1:
            raise
        raise InputError(f"{error} The stratum is {strata.locate(error.row)}.") from error


def check_positions(case: Case, is_main: bool) -> None:
    """Raise if the function reads a position below 0 because of a stratum's data or a choice.

    The main case is tried in more strata than the others, and also with its uncertain inputs at their extremes.
    """
    if case.model.function is None or case.model.built_in:
        return
    variations = {
        f"{name} = {option:g}": case.values | {name: np.float64(option)}
        for name, options in case.options.items()
        if not np.ndim(case.values[name])
        for option in options
        if option != case.values[name]
    }
    if is_main and case.variables:
        for quantile in (0.001, 0.999):
            description = f"every uncertain input at its {quantile:.1%} point"
            variations[description] = case.at_quantiles(dict.fromkeys(case.variables, quantile))
    refuse_wrapped_positions(case.model, case.values, case.rows, variations, spread=32 if is_main else 0)


def try_function(builder: CaseBuilder, definition: CaseDefinition) -> tuple[Model, OutputShapes]:
    """Call the function on the base case. Return the model with its call mode set, and the shapes of the outputs."""
    if builder.model.function is None:
        return builder.model, {}
    with naming_the_stratum(builder.resolver.strata):
        case = builder.build("the main case", definition.entries, definition.correlations, None)
        builder.resolver.faults.raise_any()
        with blaming_random_numbers(case):
            model, notes = infer_call_mode(builder.model, case.values, case.rows)
            outputs = model.function_outputs(case.values, case.rows)
        builder.resolver.notes += notes
        shapes = {name: values.shape[1:] for name, values in outputs.items()}
        check_positions(replace(case, model=model), is_main=True)
    refuse(
        f'{builder.file}: "{name}" is a curve, and [formulas] take numbers. Use it in the model, or under [totals].'
        for name in names_in(model.formulas)
        if shapes.get(name)
    )
    return model, shapes


def curve_lengths(model: Model, shapes: OutputShapes, file: str) -> dict[str, int]:
    """Return the number of points in each of the function's curves, and in each total that is made from curves."""
    lengths = {name: shape[0] for name, shape in shapes.items() if shape}
    for name, formula in model.totals.items():
        used = {lengths[curve] for curve in formula.names if curve in lengths}
        if len(used) > 1:
            raise InputError(
                f'{file}, total "{name}": its curves have {min(used)} and {max(used)} points. Give one length.'
            )
        if used:
            lengths[name] = used.pop()
    return lengths


def faults_in_totals(case: Case, outputs: Sequence[str], file: str) -> Iterator[str]:
    """Totals are computed after summing, so they may use only `outputs` and inputs that have a single value."""
    for name, formula in case.model.totals.items():
        inputs = [used for used in formula.names if used not in outputs]
        inputs += [test.column for test in formula.label_tests]
        for used in inputs:
            if np.ndim(case.values.get(used, [])):
                yield (
                    f'{file}, total "{name}": "{used}" has a value for each stratum in {case.name}, and totals are '
                    f'computed after summing. To use its sum, add `_{used} = "{used}"` to [formulas] and write '
                    f"_{used} here."
                )
