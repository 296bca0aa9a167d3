"""How much of each result's variance is chance, in a model that draws random numbers from `rng`.

Some of the main draws are run again with the same inputs and a new stream of random numbers. Half the mean squared
change is the variance within a draw, which is the part that simulating more patients would remove.

References
----------
O'Hagan A, Stevenson M, Madan J (2007). Monte Carlo probabilistic sensitivity analysis for patient level simulation
models: efficient estimation of mean and variance using ANOVA. Health Economics 16(10), 1009-1023.
"""

import numpy as np
import xarray as xr

from psa.analysis.definition import Analysis
from psa.analysis.shared_draws import Run
from psa.arrays import Floats
from psa.dataset.tables import column_variables, flat_table
from psa.diagnostics import Diagnostic
from psa.engine.inputs import VariantBuilder
from psa.sampling.design import Design
from psa.scenario.chance import CHANCE
from psa.scenario.problem import MAIN
from psa.settings import Z

# A quarter of the draws are run again, within these limits.
MIN_REPEATS, MAX_REPEATS = 128, 4096
# A larger share than this makes an interval over 5% wider than the inputs alone would, and gets a warning.
MAX_SHARE = 0.1
# The warning says how many patients would bring the share down to this.
TARGET_SHARE = 0.05
_STATISTICS = ("share", "share_conf", "sd")


def chance_share(values: Floats, repeated: Floats, size: float) -> tuple[float, float, float]:
    """Return the share of the variance that is chance, its 95% half-width, and the standard deviation of chance.

    `repeated` has the first few of `values` again, each from a new stream. If `values` vary by no more than the
    round-off in numbers of this `size`, or are undefined, the results are NaN.
    """
    squared_deviations = (values - values.mean()) ** 2 * len(values) / (len(values) - 1)
    variance = squared_deviations.mean()
    if not np.sqrt(variance) > 1e-12 * size:
        return np.nan, np.nan, np.nan
    half_squared_changes = (values[: len(repeated)] - repeated) ** 2 / 2
    share = half_squared_changes.mean() / variance
    # The delta method. The two means rise together, so leaving out their covariance errs on the wide side.
    error_variance = half_squared_changes.var() / len(repeated) + share**2 * squared_deviations.var() / len(values)
    return np.minimum(share, 1.0), Z * np.sqrt(error_variance) / variance, np.sqrt(half_squared_changes.mean())


def _warning(result: str, share: float, half_width: float) -> Diagnostic:
    if share + half_width < 1:
        # The variance of chance falls in proportion to the number of patients, and the rest stays as it is.
        multiple = share / (1 - share) * (1 - TARGET_SHARE) / TARGET_SHARE
        finding = f"{share:.0%}"
        advice = f"about {float(f'{multiple:.2g}'):g} times as many would bring that down to {TARGET_SHARE:.0%}"
    else:
        finding = "most or all"
        advice = "many times as many are needed to show the effect of the inputs"
    message = (
        f"Chance in the simulation accounts for {finding} of the variance in {result}, so the interval is wider than "
        f"the uncertain inputs alone would make it. Simulate more patients in each draw: {advice}."
    )
    return Diagnostic("much-chance", result, message)


def chance(run: Run) -> xr.Dataset:
    """Measure chance in each output of the main case, and in each alternative's difference from it."""
    problem = run.problem
    draws = run.settings.draws
    repeats = min(draws, max(MIN_REPEATS, min(draws // 4, MAX_REPEATS)))
    new_streams = Design(run.settings.seed, "chance again")
    cases = {MAIN: problem.main, **problem.alternatives}
    variants = {name: VariantBuilder(case).drawn(run.design, new_streams, [CHANCE]) for name, case in cases.items()}
    again = run.sim.simulate("chance", variants, repeats)

    table = np.empty((len(cases), len(problem.outputs), len(_STATISTICS)))
    for column, output in enumerate(problem.outputs):
        main = np.asarray(run.main.of(output))
        main_again = again.of(output, variant=MAIN)
        size = float(np.abs(main).max())
        table[0, column] = chance_share(main, main_again, size)
        for row, name in enumerate(problem.alternatives, 1):
            differences = run.alternatives[name].of(output) - main
            table[row, column] = chance_share(differences, again.of(output, variant=name) - main_again, size)

    shares = np.nan_to_num(table[:, :, 0])
    if shares.max() > MAX_SHARE:
        row, column = map(int, np.unravel_index(shares.argmax(), shares.shape))
        result = problem.outputs[column]
        if row:
            result = f'the difference that "{list(cases)[row]}" makes to {result}'
        run.sim.notes.append(_warning(result, *table[row, column, :2]))

    variables = {f"chance_{name}": (("chance_case", "output"), table[:, :, i]) for i, name in enumerate(_STATISTICS)}
    dataset = xr.Dataset(variables, {"chance_case": list(cases)})
    dataset["chance_share"].attrs["repeats"] = repeats
    return dataset


_COLUMNS = {"case": "chance_case", "output": "output"} | column_variables(_STATISTICS, "chance_")
ANALYSIS = Analysis(
    applies=lambda problem, settings: settings.does("intervals") and problem.model.takes_rng,
    compute=chance,
    tables={"chance": flat_table("chance_share", _COLUMNS, "chance_case", "output")},
)
