"""What a study of a given size would be worth, and how much it would narrow the headline's interval.

Each draw is taken as the truth, and a study's summary statistics are simulated from it. Regression on those gives
what would be expected after the study (Strong, Oakley, Brennan and Breeze 2015).
"""

import zlib
from collections.abc import Iterator

import numpy as np
import xarray as xr

from psa.analysis.analysis import Analysis, Run
from psa.analysis.decision.strategies import costs_and_effects
from psa.arrays import Floats
from psa.dataset.tables import flat_table, named
from psa.engine.inputs import Inputs
from psa.engine.sampled import SampledInputs
from psa.errors import InputError
from psa.estimators.narrowing import study_narrowing
from psa.estimators.study_data import simulate_study
from psa.estimators.value_of_information import distinct_varying, evppi
from psa.scenario.schema import Study


def _truth(run: Run, name: str) -> Floats:
    """(values, draws) of a parameter, as the first case in which it is uncertain has it; or of an output."""
    for case in (run.problem.main, *run.problem.alternatives.values()):
        if name in case.uncertain:
            inputs = SampledInputs.of([Inputs(case).drawn(run.design)])
            places, draws = inputs.placings[0].places[np.unique(case.series[name])], run.settings.draws
            return np.hstack([inputs.run(start, start + 1024)[places] for start in range(0, draws, 1024)])[:, :draws]
    return run.main.of(name)[None]


def _statistics(run: Run, label: str, study: Study) -> Iterator[tuple[float, Floats]]:
    truth = {name: _truth(run, name) for name in study.observed}
    for kind, names, most in (("binomial", study.binomial, 1), ("poisson", study.poisson, np.inf)):
        for name in (name for name in names if not ((truth[name] >= 0) & (truth[name] <= most)).all()):
            raise InputError(
                f'[studies.{label}]: "{name}" runs from {truth[name].min():.4g} to {truth[name].max():.4g}, which a '
                f"{kind} study cannot observe. Bound it with min and max, or observe it under `normal`."
            )
    for n in sorted(set(study.n)):
        random = np.random.default_rng([run.settings.seed, zlib.crc32(label.encode())])
        statistics = simulate_study(
            n,
            random,
            normal=[(truth[name], sd) for name, sd in study.normal.items()],
            binomial=[truth[name] for name in study.binomial],
            poisson=[truth[name] for name in study.poisson],
        )
        yield n, distinct_varying(statistics)


def studies(run: Run) -> xr.Dataset:
    headline, wtp = run.main.of(run.problem.outputs[0]), run.settings.wtp
    cost, effect = costs_and_effects(run) if wtp else (headline, headline)
    designs, narrowed, worth = [], [], []
    for label, study in run.problem.spec.studies.items():
        for n, statistics in _statistics(run, label, study):
            designs.append((label, n))
            narrowed.append(study_narrowing(statistics, headline))
            worth.append([evppi([statistics], k * effect - cost) for k in wtp])
    columns = {"name": [label for label, _ in designs], "n": [n for _, n in designs]}
    columns |= dict(zip(("narrowing", "narrowing_conf"), np.transpose(narrowed), strict=True))
    dataset = xr.Dataset({f"study_{name}": ("study", values) for name, values in columns.items()})
    dataset["study_output"] = run.problem.outputs[0]
    for name, values in zip(("evsi", "evsi_conf"), np.transpose(worth), strict=True) if wtp else ():
        dataset[name] = (("wtp", "study"), values)
    return dataset


_DESIGN = {"study": "study_name", "n": "study_n"}
_NARROWING = {"output": "study_output"} | _DESIGN | named(["narrowing", "narrowing_conf"], "study_")
ANALYSIS = Analysis(
    applies=lambda problem, settings: settings.does("intervals") and problem.spec.studies,
    compute=studies,
    tables={
        "studies": flat_table("study_narrowing", _NARROWING, "study"),
        "evsi": flat_table("evsi", {"wtp": "wtp"} | _DESIGN | named(["evsi", "evsi_conf"]), "wtp", "study"),
    },
)
