"""The tornadoes of a run and their tables: one for each output and, in a decision, for each incremental net benefit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from psa.analysis.decision.strategies import objective_of
from psa.analysis.definition import Analysis
from psa.analysis.sensitivity.tornado.bars import BAR_FIELDS, Tornado
from psa.analysis.sensitivity.tornado.factors import plan_bars
from psa.analysis.shared_draws import Run
from psa.arrays import Floats
from psa.dataset.tables import TableDefinition, column_variables, flatten_variables
from psa.diagnostics import Diagnostic
from psa.engine.simulator import Simulator
from psa.errors import listing
from psa.estimators.cost_effectiveness import net_benefit
from psa.scenario.chance import CHANCE
from psa.scenario.problem import MAIN


def _labelled_bars(prefix: str, dims: tuple[str, str], bars: Floats, names: Sequence[str]) -> xr.Dataset:
    """`dims` are the dimensions of the measures and of the bars, and `names` are the names of the bars."""
    variables = {f"{prefix}_{field}": (dims, bars[:, :, i]) for i, field in enumerate(BAR_FIELDS)}
    return xr.Dataset(variables, {dims[1]: np.array(names, str)})


def _warn_of_unbounded(sim: Simulator, bars: Floats, names: Sequence[str]) -> None:
    for output, flags in zip(sim.problem.outputs, bars[:, :, BAR_FIELDS.index("unbounded")], strict=True):
        unbounded = [name for name, flag in zip(names, flags, strict=True) if flag == 1]
        if unbounded:
            sim.notes.append(
                Diagnostic(
                    "unbounded-output",
                    output,
                    f"{output} is unbounded within the 95% range of {listing(unbounded)}: it divides by zero, or is "
                    "undefined, in there. The tornado draws no bar for that. For an ICER, give --wtp and read the net "
                    "benefit instead.",
                )
            )


def _output_tornadoes(sim: Simulator) -> xr.Dataset:
    main = sim.problem.main
    plan = plan_bars([main], with_single_values=True)
    cases_of_measure = [[main] for _ in sim.problem.outputs]
    factor_bars, value_bars = Tornado(sim, {MAIN: main}, lambda outputs: outputs[0], cases_of_measure).bars(plan)
    value_names = [value.name for value in plan.single_values]
    _warn_of_unbounded(sim, np.hstack([factor_bars, value_bars]), [*plan.factors, *value_names])

    dataset = _labelled_bars("tornado", ("output", "factor"), factor_bars, plan.factors)
    if main.model.takes_rng:
        # The analyses share the coordinate "factor", so chance has a place in it, which is left blank.
        dataset = dataset.reindex(factor=[factor.name for factor in main.factors])
    if plan.single_values:
        dataset = dataset.merge(_labelled_bars("single", ("output", "single"), value_bars, value_names))
        dataset["single_factor"] = ("single", [value.factor for value in plan.single_values])
    return dataset


def _net_benefit_tornadoes(sim: Simulator) -> xr.Dataset:
    """Each alternative's incremental net benefit over the main case. Unlike an ICER, it survives a change of sign."""
    problem = sim.problem
    thresholds = sim.settings.wtp
    cases = problem.strategies
    objective = objective_of(problem)

    def incremental_net_benefits(outputs: Floats) -> Floats:
        increments = outputs[1:] - outputs[0]
        cost = increments[:, problem.outputs.index(objective.cost)]
        effect = objective.oriented(increments[:, problem.outputs.index(objective.effect)])
        return np.vstack([net_benefit(cost, effect, wtp) for wtp in thresholds])

    names = [f"incremental net benefit of {name} at {wtp:.12g}" for wtp in thresholds for name in problem.alternatives]
    cases_of_measure = [[case, problem.main] for _ in thresholds for case in problem.alternatives.values()]
    plan = plan_bars(list(cases.values()), with_single_values=False)
    bars, _ = Tornado(sim, cases, incremental_net_benefits, cases_of_measure).bars(plan)
    base = incremental_net_benefits(np.array([sim.base_results(case) for case in cases.values()]))[:, 0]
    dataset = _labelled_bars("inb", ("comparison", "inb_factor"), bars, plan.factors)
    return dataset.assign_coords(comparison=names).assign(inb_base=("comparison", base))


def tornado(run: Run) -> xr.Dataset:
    dataset = _output_tornadoes(run.sim)
    if run.settings.wtp:
        dataset = dataset.merge(_net_benefit_tornadoes(run.sim))
    return dataset


def _bars_table(dataset: xr.Dataset, prefix: str, labels: dict[str, str], dims: list[str]) -> pd.DataFrame:
    # Results that older versions stored lack some fields, as they knew only the two ends of the range.
    fields = [field for field in BAR_FIELDS if f"{prefix}{field}" in dataset]
    table = flatten_variables(dataset, labels | column_variables(fields, prefix), dims)
    if "unbounded" in table:
        table["unbounded"] = table["unbounded"] == 1
    return table


def _longest_first(table: pd.DataFrame) -> pd.DataFrame:
    output_numbers, _ = pd.factorize(table["output"])
    return table.iloc[np.lexsort([-table["swing"], output_numbers])].reset_index(drop=True)


def _factors_table(dataset: xr.Dataset) -> pd.DataFrame:
    of_outputs = _bars_table(dataset, "tornado_", column_variables(["output", "factor"]), ["output", "factor"])
    is_chance = (of_outputs["factor"] == CHANCE) & of_outputs["swing"].isna()
    tables = [of_outputs[~is_chance]]
    if "inb_swing" in dataset:
        labels = {"output": "comparison", "factor": "inb_factor"}
        # A comparison has no bar for a factor that neither of its strategies has.
        tables.append(_bars_table(dataset, "inb_", labels, ["comparison", "inb_factor"]).dropna(subset="swing"))
    return pd.concat(map(_longest_first, tables), ignore_index=True)


def _single_values_table(dataset: xr.Dataset) -> pd.DataFrame:
    labels = {"output": "output", "factor": "single_factor", "value": "single"}
    return _longest_first(_bars_table(dataset, "single_", labels, ["output", "single"]))


ANALYSIS = Analysis(
    applies=lambda problem, settings: settings.does("tornado"),
    compute=tornado,
    tables={
        "tornado": TableDefinition("tornado_swing", _factors_table),
        "tornado_values": TableDefinition("single_swing", _single_values_table),
    },
)
