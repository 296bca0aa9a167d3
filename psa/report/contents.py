"""What the report holds, in order: only what applies to these results."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from psa import plot
from psa.dataset.findings import Findings, rows_of, total
from psa.dataset.labels import quantity
from psa.dataset.numbers import number
from psa.report import views, wording
from psa.report.views import View

MOST_OUTPUTS = 12


@dataclass
class Item:
    """A heading, a line for a clinician, and a figure, a table or both."""

    heading: str
    explanation: str
    name: str = ""
    draw: Callable[..., Any] | None = None
    table: View | None = None


@dataclass
class Section:
    heading: str
    sentences: list[str]
    items: list[Item] = field(default_factory=list)


_TORNADO = (
    "Each bar shows how far the result moves when one factor runs across its 95% range and all others stay put. "
    "A factor with many values is drawn at random instead (grey), and its bar holds 95% of the results."
)


def _uncertainty(results: Findings, output: str) -> Iterator[Item]:
    if wording.varies(results, output):
        text = (
            "Each draw is one plausible set of inputs. Taller parts are likelier "
            "results; the shaded band holds 95% of them."
        )
        yield Item("Distribution", text, "distribution", partial(plot.distribution, results, output))
    breakdowns = results.dataset["by"].values[1:].tolist()
    for by in dict.fromkeys(breakdowns):
        text = "The dot is the mean and the line is the 95% interval. Limits do not add up to those of the total."
        draw = partial(plot.forest, results, output, by=by) if breakdowns.count(by) > 1 else None
        yield Item(f"By {by}", text if draw else "", f"forest-{by}", draw, views.breakdown(results, output, by))


def _sensitivity(results: Findings, output: str) -> Iterator[Item]:
    tables, own = results.tables, total(results, output)
    if "tornado" in tables and (own["tornado_swing"] > 0).any():
        yield Item(
            "Tornado",
            _TORNADO,
            "tornado",
            partial(plot.tornado, results, output),
            views.tornado(results, output),
        )
    if "sobol" in tables and np.isfinite(own["S1"]).any():
        text = (
            "The share of the uncertainty that each factor causes alone (first "
            "order), and together with others (total). "
            "A factor with a total near zero could be fixed without changing the result."
        )
        yield Item("Sobol indices", text, "sobol", partial(plot.sobol, results, output), views.sobol(results, output))
        if "sobol_pairs" in tables and own.sizes["factor"] > 1:
            text = "The share of the uncertainty that two factors cause only in combination."
            yield Item("Interactions", text, table=views.sobol_pairs(results, output))
        if own.sizes["factor"] > 1 and (by_level := views.sobol_by_level(results, output)).rows:
            yield Item(
                "What drives each level",
                "The factor with the largest total index in each level.",
                table=by_level,
            )
    if "shapley" in tables and np.isfinite(own["shapley_effect"]).any():
        text = "The uncertainty shared out among the inputs, correlated ones included, so that the shares add up to 1."
        yield Item(
            "Shapley effects",
            text,
            "shapley",
            partial(plot.shapley, results, output),
            views.shapley(results, output),
        )
    if "importance" in tables and np.isfinite(own["importance"]).any():
        text = (
            "The share of the uncertainty that each parameter explains alone. "
            "Correlated parameters can add up to more than 1."
        )
        yield Item(
            "What drives it",
            text,
            "importance",
            partial(plot.importance, results, output),
            views.importance(results, output),
        )
    if "research" in tables and output == results.outputs[0]:
        text = "How much narrower the 95% interval would be, on average, if a study could settle one factor exactly."
        yield Item(
            "What to research next",
            text,
            "research",
            partial(plot.research, results),
            views.research(results),
        )
    if "summary" in tables and wording.varies(results, output):
        text = "The mean and limits as draws are added. Lines that are flat on the right show that there were enough."
        yield Item("Convergence", text, "convergence", partial(plot.convergence, results, output))


def _comparisons(results: Findings, output: str) -> Iterator[Item]:
    if "alternatives" in results.tables:
        found = rows_of(results, "alternatives", output)
        if found[["diff_mean", "diff_lower", "diff_upper"]].to_numpy().any():
            text = (
                "The result under other assumptions. Each is compared with the main case draw by draw, so the table's "
                "difference can be certain even where these intervals overlap."
            )
            yield Item(
                "Alternatives",
                text,
                "alternatives",
                partial(plot.alternatives, results, output),
                views.alternatives(results, output),
            )
    if "sweep" in results.tables:
        for (parameter, by), rows in rows_of(results, "sweep", output).groupby(["parameter", "by"], sort=False):
            ends = rows.groupby("level")[["mean", "lower", "upper"]]
            if ((ends.max() - ends.min()) > 1e-9 * ends.max().abs()).any(axis=None) or rows["value"].nunique() == 1:
                text = (
                    f"The result at each value of {parameter}. The line is the mean and the band is the 95% interval."
                )
                draw = partial(plot.sweep, results, output, parameter=parameter, by=by)
                if by == "total":
                    yield Item(
                        f"As {parameter} changes",
                        text,
                        f"sweep-{parameter}",
                        draw,
                        views.sweep(results, output, parameter),
                    )
                else:
                    yield Item(f"As {parameter} changes, by {by}", text, f"sweep-{parameter}-{by}", draw)


def _decision(results: Findings) -> Iterator[Item]:
    dataset = results.dataset
    text = (
        "In order of cost. A dominated strategy costs more and does less than another; an extendedly dominated one is "
        "beaten by a mix of two. The ICER is the extra cost of a unit of effect "
        "over the previous strategy on the frontier."
    )
    yield Item("Incremental results", text, table=views.incremental(results))
    text = (
        "Net benefit is the effect, valued at the willingness to pay, less the cost. The highest is the one to choose."
    )
    yield Item("Net benefit", text, table=views.decision(results))
    text = (
        "Each small mark is a draw and each large one a mean. Marks below the dotted line are worth their extra cost."
    )
    yield Item("Cost-effectiveness plane", text, "plane", partial(plot.plane, results))
    text = (
        "How often each strategy comes out best. The thick grey line follows the "
        "one to choose, which is not always the top one."
    )
    yield Item("Acceptability", text, "acceptability", partial(plot.acceptability, results))
    text = (
        "The most that removing all uncertainty could be worth, for the population "
        "modelled. It peaks where the choice is closest."
    )
    yield Item("Value of perfect information", text, "evpi", partial(plot.evpi, results))
    if dataset.sizes["learned"]:
        wtp = float(dataset["evpi"].to_series().idxmax())
        text = (
            "The most that a study of each parameter or group could be worth, at "
            f"{number(wtp)}. Zero means no sign that it would change the choice."
        )
        yield Item(
            "Value of learning each parameter",
            text,
            "evppi",
            partial(plot.evppi, results, wtp=wtp),
            views.evppi(results),
        )
    for name in dataset["comparison"].values.tolist()[:MOST_OUTPUTS] if dataset.sizes.get("inb_factor") else []:
        text = "Above zero the strategy beats the main case, so a bar that crosses zero could change the choice."
        short = name.replace("incremental net benefit of", "tornado")
        yield Item(
            f"Tornado: {name}",
            text,
            short,
            partial(plot.tornado, results, name),
            views.tornado(results, name),
        )


def contents(results: Findings) -> list[Section]:
    """Each figure's `name` is safe as a file name, and unlike any other even where case is ignored."""
    sections = {}
    if "decision" in results.tables:
        sections["", "decision"] = Section("Which option to choose", [], list(_decision(results)))
    for output in results.outputs[:MOST_OUTPUTS]:
        items = list(_uncertainty(results, output)) if "summary" in results.tables else []
        items += _sensitivity(results, output) if wording.varies(results, output) else []
        sentences = [
            wording.answer(results, output),
            wording.drivers(results, output),
            wording.gap(results, output),
        ]
        section = Section(
            quantity(results, output),
            list(filter(None, sentences)),
            [*items, *_comparisons(results, output)],
        )
        sections["output", output] = section
    taken: set[str] = set()
    for (_, prefix), section in sections.items():
        for item in (item for item in section.items if item.draw):
            item.name = re.sub(r"[^A-Za-z0-9_]+", "-", f"{prefix[:50]}-{item.name[:60]}").strip("-")
            while item.name.lower() in taken:
                item.name += f"-{len(taken)}"
            taken.add(item.name.lower())
    return list(sections.values())
