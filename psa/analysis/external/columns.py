"""Finds each strategy's cost and effect in a table of draws made elsewhere, in the wide layout or the long one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import permutations, product

import numpy as np

from psa.arrays import Floats, Ints
from psa.errors import InputError, listing, suggest
from psa.tables.table import Table
from psa.tables.text import loose

# Words on one line mean the same. Where two lines match, only the user can say which is meant.
COSTS = ["costs?|tc|totcosts?", "c"]
EFFECTS = ["effect|effects|effectiveness|effs?", "qalys?|qale", "lys?|lyg|life.?years?", "benefits?|utility", "e"]
_RESULTS = "|".join([*COSTS, *EFFECTS, "i?nmb|i?nhb|i?nb|icer|dalys?"])
_DIFFERENCE = re.compile(r"(^|_)(inc|incr|incremental|delta|diff|difference|vs)(_|$)")
_STRATEGY = re.compile(r"(strateg(y|ies)|arm|intervention|treatment|trt|option|comparator|scenario)(_(id|names?))?")
_DRAW = re.compile(
    r"(psa_|n_)?(sample|sim|simulation|iter|iteration|index|draw|run|replicate|id)(_(id|no|num|number))?"
)
_ADVICE = "Give the words that mark them, as in --cost Cost --effect QALY, and if need be --strategies A,B."


@dataclass
class Found:
    """`values` has each cost and effect by its output's name. Parameters are read from `rows`, outside `used`."""

    strategies: dict[str, list[str]] = field(default_factory=dict)
    values: dict[str, Floats] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    rows: Ints | None = None
    remark: str = ""


def _rest(column: str, words: str) -> str | None:
    """What a name says beside the word at its start or end: A in cost.A, TotalCostA or "A costs (£)"."""
    name = re.sub(r"\s*\((?:[^\w()]+|[A-Z]{3})\)", "", column)
    word, total = f"(?i:{words})", r"(?:(?i:total|tot)[\W_]*)?"
    gap = r"(?:[\W_]+|(?<=[a-z])(?=[A-Z0-9])|(?<=[A-Z])(?=[0-9])|(?<=[0-9])(?=[A-Za-z])|(?<=[A-Z])(?=[A-Z][a-z]))"
    for pattern in (rf"[\W_]*{total}{word}()", rf"[\W_]*{total}{word}{gap}(.+)", rf"(.+?){gap}{total}{word}[\W_]*"):
        if match := re.fullmatch(pattern, name):
            return match[1].removesuffix(")") if "(" not in match[1] else match[1]
    return None


def _marked(table: Table, words: str) -> dict[str, list[tuple[str, str]]]:
    """By the strategy's name in loose form: each column that has the word, and that name as it is written."""
    found: dict[str, list[tuple[str, str]]] = {}
    for column in table.columns:
        if (rest := _rest(column, words)) is not None and not _DIFFERENCE.search(loose(rest)):
            # Signs are kept, since A+ and A- differ.
            found.setdefault("_".join(re.findall(r"[^\W_]+|[+<>=]", rest.casefold())), []).append((column, rest))
    return found


def _one(table: Table, options: list[tuple[str, str]]) -> str:
    if len(options) > 1:
        raise InputError(f"{table.name}: {listing([c for c, _ in options])} could each be meant. {_ADVICE}")
    return options[0][0]


def _chosen(table: Table, known: Sequence[str], wanted: Sequence[str]) -> list[str]:
    spelt = {loose(name): name for name in known} | {name: name for name in known}
    for name in (name for name in wanted if loose(name) not in spelt):
        raise InputError(f'{table.name} has no cost and effect for the strategy "{name}". {suggest(name, known)}')
    return [*dict.fromkeys(spelt.get(name) or spelt[loose(name)] for name in wanted)] or list(known)


def _wide(table: Table, costs: dict, effects: dict, wanted: Sequence[str], short: bool) -> Found:  # type: ignore[type-arg]
    keys = {costs[key][0][1]: key for key in costs if key and key in effects}
    names = _chosen(table, list(keys), wanted)
    found = Found({name: [_one(table, own[keys[name]]) for own in (costs, effects)] for name in names})
    # Only a name of the same form can be a slip: side_effects is no partner for cost_old.
    after = any(not cost.endswith(name) for name, (cost, _) in found.strategies.items())
    alone = [
        [
            column
            for key in own
            if key and key not in other
            for column, rest in own[key]
            if column.startswith(rest) == after
        ]
        for own, other in ((costs, effects), (effects, costs))
    ]
    if all(alone) and not wanted and not short:
        raise InputError(
            f"{table.name}: these have no partner: {listing([*alone[0], *alone[1]])}. Mend their names or, if they "
            f"are parameters, give --strategies {','.join(names)}."
        )
    if any(alone) and not wanted and not short:
        table.notes.append(
            f"{listing([*alone[0], *alone[1]])} has no cost or effect partner, so it is read as a parameter."
        )
    if not wanted and any(re.search("(^|_)(un)?disc", key) for key in keys.values()) and len(names) > 3:
        raise InputError(f"{table.name} seems to have results with and without discounting. Choose: {_ADVICE}")
    found.values = {column: table.numbers(column) for pair in found.strategies.values() for column in pair}
    # Other results of the same strategies, and their differences, are no parameters.
    rests = {column: _rest(column, _RESULTS) for column in table.columns}
    results = {c for c, rest in rests.items() if rest and (rest in names or _DIFFERENCE.search(loose(rest)))}
    found.used = {*found.values, *results, *(c for c in table.columns if re.fullmatch("i?nmb|inb|icer", loose(c)))}
    taken = "; ".join(f"{name} is {cost} and {effect}" for name, (cost, effect) in found.strategies.items())
    found.remark = f"Costs and effects: {taken}."
    if others := [column for column in table.columns if column in found.used and column not in found.values]:
        found.remark += f" Left out, as other results: {listing(others)}."
    return found


def _long(table: Table, cost: str, effect: str, wanted: Sequence[str]) -> Found:
    named = [
        c for c in table.columns if (set(wanted) <= set(table.cells(c)) if wanted else _STRATEGY.fullmatch(loose(c)))
    ]
    named = [c for c in named if _STRATEGY.fullmatch(loose(c))] or named
    if not named:
        raise InputError(
            f"{table.name} has one column of costs, so it needs one that names each row's strategy. Call that "
            '"strategy", or give its labels with --strategies A,B.'
        )
    by = next((column for column in named if table.is_text(column)), named[0])
    labels, draw = np.array(table.labels(by)), next((c for c in table.columns if _DRAW.fullmatch(loose(c))), None)
    names, numbers = _chosen(table, [*dict.fromkeys(labels.tolist())], wanted), np.array(table.cells(draw or by))
    rows = [np.flatnonzero(labels == name) for name in names]
    if draw:
        rows = [own[np.lexsort([numbers[own], np.char.str_len(numbers[own])])] for own in rows]
    for name, own in zip(names, rows, strict=True):
        if draw and len(set(numbers[own])) < len(own):
            raise InputError(
                f'{table.name} has several rows for one {draw} of "{name}", perhaps for groups or discount rates. '
                'Choose one, as in --read "keep={group=1}".'
            )
        if len(own) != len(rows[0]) or (draw and (numbers[own] != numbers[rows[0]]).any()):
            raise InputError(f'{table.name}: "{name}" and "{names[0]}" do not have the same draws. Give each all.')
    found = Found({name: [f"{cost}_{name}", f"{effect}_{name}"] for name in names}, rows=rows[0])
    found.values = {
        f"{column}_{name}": table.numbers(column)[own]
        for name, own in zip(names, rows, strict=True)
        for column in (cost, effect)
    }
    cells = {column: np.array(table.cells(column)) for column in table.columns}
    found.used = {c for c in cells if any((cells[c][own] != cells[c][rows[0]]).any() for own in rows)}
    others = [column for column in cells if column in found.used and column not in (cost, effect, by)]
    found.used |= {cost, effect, draw or by}
    paired = f"paired by {draw}" if draw else "paired in their order"
    found.remark = f"Costs and effects: {cost} and {effect}, for each {by} ({listing(names)}), {paired}."
    found.remark += f" Left out, as they differ between strategies: {listing(others)}." * bool(others)
    return found


def _note_differences(table: Table, found: Found) -> None:
    effects = {name: found.values[pair[1]] for name, pair in found.strategies.items()}
    for own, a, b in permutations(effects, 3) if len(effects) <= 12 else ():
        small = abs(effects[own].mean()) < min(abs(effects[a].mean()), abs(effects[b].mean()))
        if small and np.sqrt(np.mean((effects[own] - effects[a] + effects[b]) ** 2)) < 0.2 * effects[own].std():
            others = ",".join(name for name in effects if name != own)
            table.notes.append(
                f'"{own}" is taken as a strategy, but its effect is the difference between "{a}" and "{b}". If its '
                f"columns are parameters, give --strategies {others}."
            )
            return


def find_strategies(table: Table, cost: str | None, effect: str | None, wanted: Sequence[str]) -> Found:
    words = [[re.escape(own)] if own else usual for own, usual in ((cost, COSTS), (effect, EFFECTS))]
    marked = {word: _marked(table, word) for own in words for word in own}
    wide = [(c, e) for c, e in product(*words) if len(set(marked[c]) & set(marked[e]) - {""}) > 1]
    pairs = wide or [(c, e) for c, e in product(*words) if "" in marked[c] and "" in marked[e]]
    # Single letters also start the names of parameters, and "effect" is the result by definition.
    for prefer in (lambda c, e: c != "c", lambda c, e: e != "e", lambda c, e: e == EFFECTS[0]):
        pairs = [pair for pair in pairs if prefer(*pair)] or pairs
    if not pairs:
        alone = [
            own[0][0]
            for key in set(marked[words[0][0]]) ^ set(marked[words[1][0]])
            for word in (words[0][0], words[1][0])
            if (own := marked[word].get(key))
        ]
        raise InputError(
            f"{table.name}: a decision needs columns such as cost_NAME and effect_NAME for two or more strategies. It "
            f"has {listing(table.columns, 20)}. "
            + f"These have no partner: {listing(sorted(alone))}. " * bool(alone)
            + _ADVICE
        )
    _one(table, [[*marked[e].values()][0][0] for _, e in pairs])
    costs, effects = (marked[word] for word in pairs[0])
    if wide:
        found = _wide(table, costs, effects, wanted, bool({"c", "e"} & set(pairs[0])))
    else:
        found = _long(table, _one(table, costs[""]), _one(table, effects[""]), wanted)
    if len(found.strategies) < 2:
        raise InputError(f"{table.name}: a decision needs two or more strategies; got {listing([*found.strategies])}.")
    if not wanted:
        _note_differences(table, found)
    return found
