"""A methods paragraph, from what was run."""

import json

from psa.dataset.findings import Findings
from psa.dataset.numbers import number
from psa.settings import REPLICATES

_SAMPLERS = {
    "random": "simple random sampling",
    "lhs": f"Latin hypercube sampling, in {REPLICATES} independent replicates",
    "sobol": (
        f"scrambled Sobol' sequences (Latin hypercubes for many-valued inputs), in {REPLICATES} independent replicates"
    ),
}


def methods(results: Findings) -> str:
    dataset, settings, tables = results.dataset, results.settings, results.tables
    versions = json.loads(dataset.attrs["versions"])
    given = dataset.attrs["engine"] == "given"
    said = []
    if given:
        said.append(
            f"We analysed {settings['draws']:,} draws from a probabilistic sensitivity analysis made in other software."
        )
    else:
        strata = dataset.sizes["stratum"]
        said.append(
            f"We made a probabilistic sensitivity analysis{f' across {strata:,} strata' if strata > 1 else ''}, "
            "with the input "
            "distributions in the table of inputs and the counter-based "
            f"generator SplitMix64 (seed {settings['seed']})."
        )
        for block in json.loads(dataset.attrs["correlations"]):
            said.append(f"The inputs {', '.join(block['names'])} were correlated through a Gaussian copula.")
        if "summary" in tables:
            said.append(f"We took {settings['draws']:,} draws by {_SAMPLERS[settings['sampler']]}.")
        if settings["precision"]:
            said.append(f"That number was chosen for a Monte Carlo precision of {100 * settings['precision']:g}%.")
    if "summary" in tables:
        head = dataset.isel(output=0, level=0)
        errors = [number(head[name].item(), 2) for name in ("mc_se", "lower_se", "upper_se")]
        said.append(
            "Estimates are means of the draws, and 95% uncertainty intervals "
            "are their 2.5th and 97.5th percentiles. For "
            f"{head['output_label'].item()}, the Monte Carlo standard error was "
            f"{errors[0]} for the mean, and {errors[1]} and "
            f"{errors[2]} for the limits."
        )
    if {"alternatives", "sweep"} & set(tables):
        said.append("Alternative scenarios shared their random numbers with the main case.")
    if "tornado" in tables and dataset.sizes["factor"]:
        said.append(
            "In one-way analyses, each single-valued input was set to its 2.5th and 97.5th percentile, and each "
            "many-valued input was sampled alone, with all others at the base case."
        )
    if "sobol" in tables and dataset.sizes["factor"]:
        second = " and second-order (Saltelli 2002)" if "sobol_pairs" in tables else ""
        said.append(
            f"First-order (Saltelli et al. 2010), total (Jansen 1999){second} "
            "Sobol indices were estimated with SALib from "
            f"{settings['sobol_draws']:,} base draws, with 95% confidence limits by the delta method."
        )
    if "research" in tables:
        sizes = dataset["narrowing"].attrs
        said.append(
            "The expected narrowing of the interval on learning a factor came from nested sampling "
            f"({sizes['outer']} by {sizes['inner']:,} draws)."
        )
    if "shapley" in tables:
        said.append(
            "Shapley effects used exact conditional sampling over "
            f"{dataset['shapley_effect'].attrs['method']} of the inputs."
        )
    if "importance" in tables:
        said.append("First-order indices were estimated by spline regression, with SALib's RBD-FAST on the residuals.")
    if "decision" in tables:
        said.append(
            "Strategies were compared by net monetary benefit. The expected value of partial perfect information was "
            f"estimated by regression on natural cubic splines, using {dataset.sizes['decision_draw']:,} draws."
        )
    own = versions.pop("psa")
    said.append(f"We used psa {own} ({', '.join(f'{name} {version}' for name, version in versions.items())}).")
    return " ".join(said)
