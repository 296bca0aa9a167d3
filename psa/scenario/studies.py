"""Checks the [studies] section, which describes the research whose expected value (EVSI) is estimated."""

from collections.abc import Iterator, Mapping

import numpy as np

from psa import limits
from psa.errors import suggest
from psa.scenario.case import Case
from psa.scenario.schema import Study


def study_faults(studies: Mapping[str, Study], cases: list[Case], outputs: list[str]) -> Iterator[str]:
    """A study must observe outputs, or parameters that are uncertain in at least one of the cases."""
    observable = [*dict.fromkeys(name for case in cases for name in case.uncertain), *outputs]
    for label, study in studies.items():
        where = f"[studies.{label}]"
        if not study.observed:
            yield f'{where} observes nothing. Give binomial = ["p"], poisson = ["rate"] or normal = {{ x = 0.2 }}.'
        if study.binomial and any(n % 1 for n in study.n):
            yield f"{where}: n should be whole numbers of patients."
        for name in study.observed:
            if name not in observable:
                yield f'{where}: "{name}" is no uncertain parameter or output. {suggest(name, observable)}'
            elif any(len(np.unique(case.series.get(name, 0))) > limits.STUDIED for case in cases):
                yield f'{where}: "{name}" has more than {limits.STUDIED} values. Study a parameter with fewer.'
