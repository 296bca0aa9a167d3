"""Checks the [studies] section, which describes the research whose expected value (EVSI) is estimated."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from psa import limits
from psa.errors import suggest
from psa.scenario.case import Case
from psa.scenario.case_definition import CaseDefinition
from psa.scenario.schema import Study


def with_observed_parameters(definition: CaseDefinition, studies: Mapping[str, Study]) -> CaseDefinition:
    """Treat an included parameter that a study observes as the scenario's own, so that it is drawn even if unused."""
    observed = {name for study in studies.values() for name in study.observed}
    entries = {
        name: replace(entry, included=False) if entry.included and observed.intersection(entry.names) else entry
        for name, entry in definition.entries.items()
    }
    return replace(definition, entries=entries)


def observed_case(name: str, cases: list[Case], outputs: list[str]) -> Case | None:
    """Return a case that draws the named parameter, or None if the name is not that of an uncertain parameter.

    If several strategies give a parameter different distributions, the study observes the first uncertain version.
    The model need not read the parameter: a study of it still informs the inputs that are drawn jointly with it.
    """
    for case in cases:
        if name in case.uncertain:
            return case
    if name in outputs:
        return None
    for case in cases:
        parameter = case.parameters.get(name)
        if parameter and parameter.variable:
            return replace(case, values=case.values | {name: parameter.for_model(parameter.base)})
    return None


def study_faults(studies: Mapping[str, Study], cases: list[Case], outputs: list[str]) -> Iterator[str]:
    """A study must observe outputs, or parameters that are uncertain in at least one of the cases."""
    uncertain = [name for case in cases for name, parameter in case.parameters.items() if parameter.variable]
    observable = list(dict.fromkeys([*uncertain, *outputs]))
    for label, study in studies.items():
        where = f"[studies.{label}]"
        if not study.observed:
            yield f'{where} observes nothing. Give binomial = ["p"], poisson = ["rate"] or normal = {{ x = 0.2 }}.'
        if study.binomial and any(n % 1 for n in study.n):
            yield f"{where}: n should be whole numbers of patients."
        for name in study.observed:
            case = observed_case(name, cases, outputs)
            if name not in observable:
                yield f'{where}: "{name}" is no uncertain parameter or output. {suggest(name, observable)}'
            elif case and len(np.unique(case.series[name])) > limits.STUDIED:
                yield f'{where}: "{name}" has more than {limits.STUDIED} values. Study a parameter with fewer.'
