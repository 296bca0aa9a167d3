"""How psa says that input is wrong."""

import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches

MOST_KINDS_SHOWN, MOST_OF_A_KIND = 20, 3
# What differs between faults of one kind: places, labels and numbers.
_PARTICULARS = re.compile(r'"[^"]*"|[-+]?[0-9][0-9.,e+-]*|Did you mean|Choose from: .*')


class InputError(ValueError):
    """Input that psa refuses. The message says where, what, and how to mend it."""

    # The stratum in which a model failed, if that is known.
    row: int | None = None


class PsaWarning(UserWarning):
    """Something to know before trusting a result. Results keep these in ``warnings``."""


def warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, PsaWarning, stacklevel=3)


class ErrorCollector:
    """Gathers faults, so that the user can mend them all in one go."""

    def __init__(self) -> None:
        self.found: dict[str, None] = {}

    def add(self, message: str) -> None:
        self.found[message] = None

    @contextmanager
    def gather(self) -> Iterator[None]:
        """Note an InputError raised in the block, and carry on."""
        try:
            yield
        except InputError as error:
            for message in getattr(error, "faults", [str(error)]):
                self.add(message)

    def raise_any(self) -> None:
        found = list(self.found)
        if not found:
            return
        kinds: dict[str, list[str]] = {}
        for fault in found:
            kinds.setdefault(_PARTICULARS.sub("", fault), []).append(fault)
        lines = [f"{len(found):,} faults:"]
        for alike in list(kinds.values())[:MOST_KINDS_SHOWN]:
            shown = alike if len(found) <= 12 else alike[: MOST_OF_A_KIND if len(kinds) < 5 else 1]
            lines += [f"- {fault}" for fault in shown]
            lines += [f"  And {len(alike) - len(shown):,} more like this."] * (len(alike) > len(shown))
        if len(kinds) > MOST_KINDS_SHOWN:
            lines.append(f"... and {len(kinds) - MOST_KINDS_SHOWN:,} other kinds.")
        error = InputError(found[0] if len(found) == 1 else "\n".join(lines))
        error.__dict__["faults"] = found
        raise error


def refuse(messages: Iterable[str]) -> None:
    """Raise one InputError for all the messages, if there are any."""
    faults = ErrorCollector()
    for message in messages:
        faults.add(message)
    faults.raise_any()


def listing(names: Sequence[str], most: int = 12) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_folded = {candidate.casefold(): candidate for candidate in known}
    close = get_close_matches(name.casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[close[0]] if close else None


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that points to the nearest known name, or else lists them."""
    names = list(known)
    if close := nearest(name, names):
        return f'Did you mean "{close}"?'
    return f"Choose from: {listing(names)}." if names else "There are none to choose from."
