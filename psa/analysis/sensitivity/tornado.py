"""One factor at a time, with all else at the base case. A bar spans all that the output does over the range."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from psa.analysis.analysis import Analysis, Run
from psa.analysis.uncertainty.choices import options_of
from psa.arrays import Floats
from psa.dataset.tables import TableDefinition, flat, named
from psa.engine.inputs import Inputs
from psa.engine.simulator import Simulator
from psa.errors import listing
from psa.estimators import extremes
from psa.estimators.intervals import summarise
from psa.sampling.design import Design
from psa.sampling.discrete import Choice
from psa.sampling.variables import Variable
from psa.scenario.case import Case
from psa.scenario.parameters.factors import connected
from psa.scenario.problem import MAIN
from psa.settings import LOWER, UPPER

BARS = ("low_input", "high_input", "low", "high", "swing", "minimum", "maximum", "unbounded")
MOST_DRAWS = 16_384
# A factor with up to this many values also gets a bar for each.
FEW_VALUES = 8
# From (cases, outputs, points) to (measures, points).
Measure = Callable[[Floats], Floats]


class InputValue(NamedTuple):
    """One number of one variable, by the hash of its labels, since cases may number their units differently."""

    factor: str
    name: str
    variable: str
    key: int


def _factors(cases: Sequence[Case]) -> dict[str, set[str]]:
    """Each factor's variables. Factors of different cases that share one move together."""
    every = [factor for case in cases for factor in case.factors]
    found: dict[str, set[str]] = {}
    for group in connected(dict.fromkeys(v.name for f in every for v in f.variables), [f.names for f in every]):
        found.setdefault(next(f.name for f in every if f.names <= set(group)), set()).update(group)
    return found


def _values(factor: str, variables: Sequence[Variable]) -> list[InputValue]:
    return list(
        dict.fromkeys(
            InputValue(factor, f"{v.name}[{v.label(unit)}]" if len(v.keys) > 1 else v.name, v.name, int(v.keys[unit]))
            for v in variables
            for unit in v.free_units[: FEW_VALUES + 1].tolist()
        )
    )


def _inputs(variable: Variable, unit: int, q: Floats) -> Floats:
    """A choice runs through all its options, however unlikely."""
    own = variable.distribution
    if isinstance(own, Choice):
        options = np.unique(own.values[unit][own.weights[unit] > 0])
        return options[np.rint((q - LOWER) / (UPPER - LOWER) * (len(options) - 1)).astype(int)]
    return own.ppf(q[:, None]).reshape(len(q), -1)[:, unit]


@dataclass
class _Tornado:
    """`involved` has each measure's cases. A bar shows the inputs of the first of them that has the value."""

    sim: Simulator
    cases: Mapping[str, Case]
    measure: Measure
    involved: list[list[Case]]

    def _outputs(self, task: str, variants: Mapping[Any, Any], draws: int, **options: Any) -> Floats:
        drawn = self.sim.simulate(task, variants, draws, **options)
        return np.array([[drawn.of(output, variant=name) for output in self.sim.problem.outputs] for name in variants])

    def _along(self, values: Sequence[InputValue], q: Floats, strict: bool) -> Floats:
        """(measures, values, points), with each value in turn at its own row of quantiles."""
        variants = {}
        for label, case in self.cases.items():
            points: dict[str, Floats] = {}
            for number, value in enumerate(values):
                if (variable := case.variables.get(value.variable)) and value.key in variable.keys:
                    own = points.setdefault(
                        variable.name, np.repeat(variable.distribution.base[:, None], q.size, axis=1)
                    )
                    unit = int(np.argmax(variable.keys == value.key))
                    own[unit].reshape(q.shape)[number] = _inputs(variable, unit, q[number])
            variants[label] = Inputs(case).at(points)
        with np.errstate(all="ignore"):
            return self.measure(self._outputs("tornado", variants, q.size, kept=False, strict=strict)).reshape(
                -1, *q.shape
            )

    def single(self, values: Sequence[InputValue]) -> Floats:
        """(measures, values, BARS)."""
        bars = np.full((len(self.involved), len(values), len(BARS)), np.nan)
        if not values:
            return bars
        ends = self._along(values, np.tile([LOWER, UPPER], (len(values), 1)), strict=True)
        least, most, unbounded = extremes.find_extremes(
            lambda which, q: self._along([values[i] for i in which], q, False), len(values)
        )
        bars[:, :, 2:] = np.dstack([ends, np.where(unbounded, np.inf, most - least), least, most, unbounded])
        bars[:, :, 5:7][unbounded] = np.nan
        for own, cases in zip(bars, self.involved, strict=True):
            for bar, value in zip(own, values, strict=True):
                found = [v for case in cases if (v := case.variables.get(value.variable)) and value.key in v.keys]
                if found:
                    bar[:2] = _inputs(found[0], int(np.argmax(found[0].keys == value.key)), np.array([LOWER, UPPER]))
                else:
                    bar[:] = np.nan
        return bars

    def drawn_alone(self, factors: Mapping[str, set[str]]) -> Floats:
        """(measures, factors, BARS). A choice's bar also takes in the 95% range under each of its options."""
        bars = np.full((len(self.involved), len(factors), len(BARS)), np.nan)
        held = {option.held for case in self.cases.values() for option in options_of(case)}
        runs = [(name, own) for name in factors for own in (None, *sorted(h for h in held if h[0] in factors[name]))]
        draws, design, values = min(self.sim.settings.draws, MOST_DRAWS), Design(self.sim.settings.seed), []
        for label, case in self.cases.items() if factors else ():
            inputs, task = Inputs(case), "tornado" if label == MAIN else f"tornado of {label}"
            variants = {run: inputs.drawn(design, only=factors[run[0]], held=run[1]) for run in runs}
            values.append(self._outputs(f"{task}: {', '.join(factors)}", variants, draws))
        for place, name in enumerate(factors):
            own = [self.measure(np.array([v[i] for v in values])) for i, run in enumerate(runs) if run[0] == name]
            limits = np.array([[(s.lower, s.upper) for s in map(summarise, measures)] for measures in own])
            least, most = limits[:, :, 0].min(axis=0), limits[:, :, 1].max(axis=0)
            bars[:, place, 2:] = np.column_stack([limits[0], most - least, least, most, np.zeros(len(least))])
            for bar, cases in zip(bars[:, place], self.involved, strict=True):
                if not any(factors[name].intersection(case.variables) for case in cases):
                    bar[:] = np.nan
        return bars

    def bars(self, with_values: bool) -> tuple[list[str], Floats, list[InputValue], Floats]:
        factors, cases = _factors(list(self.cases.values())), self.cases.values()
        whole: list[InputValue] = []
        parts: list[InputValue] = []
        for name, names in factors.items():
            variables = [v for case in cases for v in case.variables.values() if v.name in names]
            values = _values(name, variables)
            among = any(p.options and p.variables[0].name in names for case in cases for p in case.parameters.values())
            # Versions of a variable move to the same quantile only if they are drawn so.
            together = len({v.stream for v in variables}) == 1 and (len(set(variables)) == 1 or not variables[0].tie)
            if len(values) == 1 and together and not among:
                whole += values
            elif with_values and len(values) <= FEW_VALUES and not among and not _dependent(variables, cases):
                parts += values
        single = self.single([*whole, *parts])
        many = {name: names for name, names in factors.items() if name not in [value.factor for value in whole]}
        table = np.concatenate([single[:, : len(whole)], self.drawn_alone(many)], axis=1)
        order = [*(value.factor for value in whole), *many]
        return list(factors), table[:, [order.index(name) for name in factors]], parts, single[:, len(whole) :]


def _dependent(variables: Sequence[Variable], cases: Any) -> bool:
    """Such values cannot move alone."""
    correlated = {name for case in cases for block in case.blocks if len(block.names) > 1 for name in block.names}
    return any(variable.tie or variable.name in correlated for variable in variables)


def _dataset(prefix: str, dims: tuple[str, str], bars: Floats, coords: dict[str, Any]) -> xr.Dataset:
    return xr.Dataset({f"{prefix}_{name}": (dims, bars[:, :, i]) for i, name in enumerate(BARS)}, coords)


def _of_outputs(sim: Simulator) -> xr.Dataset:
    main, outputs = sim.problem.main, sim.problem.outputs
    factors, bars, values, parts = _Tornado(sim, {MAIN: main}, lambda values: values[0], [[main]] * len(outputs)).bars(
        True
    )
    names = np.array([*factors, *(value.name for value in values)], str)
    for output, unbounded in zip(outputs, np.hstack([bars[:, :, -1], parts[:, :, -1]]) == 1, strict=True):
        if unbounded.any():
            sim.notes.append(
                f"{output} is unbounded within the 95% range of {listing(names[unbounded].tolist())}: it divides by "
                "zero, or is undefined, in there. The tornado draws no bar for that. For an ICER, give --wtp and read "
                "the net benefit instead."
            )
    dataset = _dataset("tornado", ("output", "factor"), bars, {"factor": np.array(factors, str)})
    if values:
        dataset = dataset.merge(_dataset("single", ("output", "single"), parts, {"single": names[len(factors) :]}))
        dataset["single_factor"] = ("single", [value.factor for value in values])
    return dataset


def _of_net_benefit(sim: Simulator) -> xr.Dataset:
    """Each alternative's incremental net benefit over the main case, which stays sound when a sign flips."""
    problem, wtp = sim.problem, sim.settings.wtp
    cost, effect = problem.outputs.index("cost"), problem.outputs.index("effect")
    cases = {MAIN: problem.main, **problem.alternatives}

    def measure(values: Floats) -> Floats:
        gain = values[1:] - values[0]
        return np.vstack([k * gain[:, effect] - gain[:, cost] for k in wtp])

    involved = [[case, problem.main] for _ in wtp for case in problem.alternatives.values()]
    factors, bars, *_ = _Tornado(sim, cases, measure, involved).bars(False)
    names = [f"incremental net benefit of {name} at {k:.12g}" for k in wtp for name in problem.alternatives]
    base = measure(np.array([sim.base(case) for case in cases.values()]))[:, 0]
    coords = {"comparison": names, "inb_factor": np.array(factors, str)}
    return _dataset("inb", ("comparison", "inb_factor"), bars, coords).assign(inb_base=("comparison", base))


def tornado(run: Run) -> xr.Dataset:
    return _of_outputs(run.sim).merge(_of_net_benefit(run.sim) if run.settings.wtp else {})


def _ranked(dataset: xr.Dataset, prefix: str, labels: dict[str, str], dims: list[str]) -> pd.DataFrame:
    table = flat(dataset, labels | named([name for name in BARS if f"{prefix}{name}" in dataset], prefix), dims)
    table = table.dropna(subset="swing") if prefix == "inb_" else table
    # Older results know only the two ends.
    table = table.assign(unbounded=table["unbounded"] == 1) if "unbounded" in table else table
    return table.iloc[np.lexsort([-table["swing"], pd.factorize(table["output"])[0]])].reset_index(drop=True)


def _tornado(dataset: xr.Dataset) -> pd.DataFrame:
    kinds = [("tornado_", "output", "factor"), *[("inb_", "comparison", "inb_factor")] * ("inb_swing" in dataset)]
    parts = [_ranked(dataset, prefix, {"output": a, "factor": b}, [a, b]) for prefix, a, b in kinds]
    return pd.concat(parts, ignore_index=True)


def _single(dataset: xr.Dataset) -> pd.DataFrame:
    return _ranked(
        dataset, "single_", {"output": "output", "factor": "single_factor", "value": "single"}, ["output", "single"]
    )


ANALYSIS = Analysis(
    applies=lambda problem, settings: settings.does("tornado"),
    compute=tornado,
    tables={
        "tornado": TableDefinition("tornado_swing", _tornado),
        "tornado_values": TableDefinition("single_swing", _single),
    },
)
