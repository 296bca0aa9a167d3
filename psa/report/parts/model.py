"""States the model at the start of Methods, from the description that `psa.scenario.model_methods` stored."""

import json

from psa.dataset.view import ResultsView
from psa.report.description import ModelBlock
from psa.report.equations import Equation, MathNode, lay_out, symbol_node

MAX_EQUATIONS = 60


def _symbols_sentence(meanings: dict[str, str]) -> list[str | MathNode]:
    pieces: list[str | MathNode] = ["Here "]
    for position, (symbol, meaning) in enumerate(meanings.items(), 1):
        ending = {0: ".", 1: "; and "}.get(len(meanings) - position, "; ")
        pieces += [symbol_node(symbol), f" is {meaning}{ending}"]
    return pieces


def blocks(results: ResultsView) -> list[ModelBlock]:
    """Return the paragraphs and equations. Draws made elsewhere, and results of earlier releases, have none."""
    if "model_methods" not in results.dataset:
        return []
    shown: list[ModelBlock] = []
    equations = 0
    for item in json.loads(results.dataset["model_methods"].item()):
        if isinstance(item, str):
            shown.append([item])
        elif "symbols" in item:
            shown.append(_symbols_sentence(item["symbols"]))
        else:
            equations += 1
            if equations <= MAX_EQUATIONS:
                shown.append(lay_out(item["left"], item["steps"]))
    if any(isinstance(block, Equation) and block.has_indicator for block in shown):
        shown.append(["A comparison in square brackets is 1 if it holds, and 0 if it does not."])
    if equations > MAX_EQUATIONS:
        shown.append(
            [f"Only the first {MAX_EQUATIONS} of {equations:,} equations are shown. The scenario has them all."]
        )
    return shown
