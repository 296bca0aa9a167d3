"""What a study of a given size would be worth (EVSI), and how much it would narrow the headline's interval.

`psa.estimators.study_data` simulates each study's results. Regression on those gives what would be expected after it.
"""

import zlib
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from psa.analysis.decision.comparison import with_population_column
from psa.analysis.decision.strategies import costs_and_effects
from psa.analysis.definition import Analysis
from psa.analysis.shared_draws import Run
from psa.arrays import Floats
from psa.dataset.tables import TableDefinition, column_variables, flat_table, flatten_variables
from psa.engine.inputs import VariantBuilder
from psa.engine.sampled import SampledInputs
from psa.errors import InputError
from psa.estimators.cost_effectiveness import net_benefit
from psa.estimators.narrowing import study_narrowing
from psa.estimators.study_data import simulate_study
from psa.estimators.value_of_information import distinct_varying, evppi
from psa.scenario.schema import Study
from psa.scenario.studies import observed_case

# The inputs of a parameter are sampled this many draws at a time.
_BLOCK = 1024


def _true_values(run: Run, name: str) -> Floats:
    """Return the draws of the parameter or output that a study observes, as (values, draws)."""
    draws = run.settings.draws
    case = observed_case(name, list(run.problem.strategies.values()), run.problem.outputs)
    if case is None:
        return run.main.of(name)[None]
    inputs = SampledInputs.of([VariantBuilder(case).drawn(run.design)])
    rows = inputs.placements[0].places[np.unique(case.series[name])]
    blocks = [inputs.run(start, start + _BLOCK)[rows] for start in range(0, draws, _BLOCK)]
    return np.hstack(blocks)[:, :draws]


def _require_observable(label: str, study: Study, truth: dict[str, Floats]) -> None:
    """Raise unless every probability lies between 0 and 1, and every rate is at least 0."""
    for kind, names, upper_bound in (("binomial", study.binomial, 1), ("poisson", study.poisson, np.inf)):
        for name in names:
            values = truth[name]
            if not ((values >= 0) & (values <= upper_bound)).all():
                raise InputError(
                    f'[studies.{label}]: "{name}" runs from {values.min():.4g} to {values.max():.4g}, which a '
                    f"{kind} study cannot observe. Bound it with min and max, or observe it under `normal`."
                )


def _simulated_studies(run: Run, label: str, study: Study) -> Iterator[tuple[float, Floats]]:
    """Yield each size of the study, with its simulated statistics as (statistics, draws)."""
    truth = {name: _true_values(run, name) for name in study.observed}
    _require_observable(label, study, truth)
    for size in sorted(set(study.n)):
        # Every size starts from the same random numbers, so that the sizes can be compared with little noise.
        rng = np.random.default_rng([run.settings.seed, zlib.crc32(label.encode())])
        statistics = simulate_study(
            size,
            rng,
            normal=[(truth[name], sd) for name, sd in study.normal.items()],
            binomial=[truth[name] for name in study.binomial],
            poisson=[truth[name] for name in study.poisson],
        )
        yield size, distinct_varying(statistics)


def studies(run: Run) -> xr.Dataset:
    """Each size of each study has a place along the dimension "study". The EVSI needs a willingness to pay."""
    headline = run.problem.outputs[0]
    headline_draws = run.main.of(headline)
    thresholds = run.settings.wtp
    if thresholds:
        cost, effect = costs_and_effects(run)

    labels, sizes, narrowings, evsis = [], [], [], []
    for label, study in run.problem.spec.studies.items():
        for size, statistics in _simulated_studies(run, label, study):
            labels.append(label)
            sizes.append(size)
            narrowings.append(study_narrowing(statistics, headline_draws, run.settings.level))
            evsis.append([evppi([statistics], net_benefit(cost, effect, wtp)) for wtp in thresholds])

    narrowing, narrowing_half_width = np.transpose(narrowings)
    dataset = xr.Dataset(
        {
            "study_name": ("study", labels),
            "study_n": ("study", sizes),
            "study_narrowing": ("study", narrowing),
            "study_narrowing_conf": ("study", narrowing_half_width),
            "study_output": headline,
        }
    )
    if thresholds:
        evsi, evsi_half_width = np.transpose(evsis)
        dataset["evsi"] = (("wtp", "study"), evsi)
        dataset["evsi_conf"] = (("wtp", "study"), evsi_half_width)
    return dataset


_STUDY_COLUMNS = {"study": "study_name", "n": "study_n"}
_NARROWING_COLUMNS = (
    {"output": "study_output"} | _STUDY_COLUMNS | column_variables(["narrowing", "narrowing_conf"], "study_")
)


def _evsi_table(dataset: xr.Dataset) -> pd.DataFrame:
    columns = {"wtp": "wtp"} | _STUDY_COLUMNS | column_variables(["evsi", "evsi_conf"])
    return with_population_column(flatten_variables(dataset, columns, ["wtp", "study"]), dataset, "evsi")


ANALYSIS = Analysis(
    applies=lambda problem, settings: settings.does("intervals") and problem.spec.studies,
    compute=studies,
    tables={
        "studies": flat_table("study_narrowing", _NARROWING_COLUMNS, "study"),
        "evsi": TableDefinition("evsi", _evsi_table),
    },
)
