"""The error and the warning that psa raises about input, and helpers that word their messages."""

import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches

# A longer list of errors is summarised: it shows this many kinds, and this many errors of each kind.
MAX_ERRORS_LISTED, MAX_KINDS_SHOWN, MAX_OF_A_KIND = 12, 20, 3
# Errors are of one kind if they differ only in these parts: labels, numbers and suggestions.
_PARTICULARS = re.compile(r'"[^"]*"|[-+]?[0-9][0-9.,e+-]*|Did you mean|Choose from: .*')


class InputError(ValueError):
    """Input that psa refuses. The message says where the fault is, what it is, and how to fix it.

    Parameters
    ----------
    message : str
        The text for the user.

    Examples
    --------
    >>> import psa
    >>> try:
    ...     psa.load("surgery-dealy")
    ... except psa.InputError as error:
    ...     print(error)
    "surgery-dealy" is not a file, a folder or a bundled scenario. Did you mean "surgery-delay"?
    """

    # The stratum in which a model failed, if that is known.
    row: int | None = None


class PsaWarning(UserWarning):
    """Something to know before trusting a result. ``Results.warnings`` keeps the same messages.

    Parameters
    ----------
    message : str
        The text for the user.

    Examples
    --------
    To make a script stop at the first warning:

    >>> import warnings
    >>> import psa
    >>> scenario = psa.Scenario(parameters={"x": 1, "unused": 2}, formulas={"y": "x"})
    >>> with warnings.catch_warnings(action="error", category=psa.PsaWarning):
    ...     psa.check(scenario)
    Traceback (most recent call last):
    psa.errors.PsaWarning: ... "unused" is not used by the model or by any formula...
    """


def warn(notes: Iterable[str]) -> None:
    """Issue each note as a PsaWarning that points at the line which called the public function."""
    for note in notes:
        warnings.warn(note, PsaWarning, stacklevel=3)


class ErrorCollector:
    """Collects error messages, so that the user can fix all the faults before the next run."""

    def __init__(self) -> None:
        self.found: dict[str, None] = {}

    def add(self, message: str) -> None:
        self.found[message] = None

    @contextmanager
    def gather(self) -> Iterator[None]:
        """Collect an InputError raised in the ``with`` block, and carry on after the block."""
        try:
            yield
        except InputError as error:
            for message in getattr(error, "faults", [str(error)]):
                self.add(message)

    def raise_any(self) -> None:
        """Raise one InputError for all the messages, if there are any. Its `faults` lists them in full."""
        messages = list(self.found)
        if messages:
            error = InputError(messages[0] if len(messages) == 1 else _summarise(messages))
            error.__dict__["faults"] = messages
            raise error


def _summarise(messages: list[str]) -> str:
    """List several errors. If they are many, show a few of each kind, so that one kind cannot hide the others."""
    kinds: dict[str, list[str]] = {}
    for message in messages:
        kinds.setdefault(_PARTICULARS.sub("", message), []).append(message)
    shown_of_each = len(messages)
    if len(messages) > MAX_ERRORS_LISTED:
        shown_of_each = MAX_OF_A_KIND if len(kinds) < 5 else 1
    lines = [f"{len(messages):,} faults:"]
    for similar in list(kinds.values())[:MAX_KINDS_SHOWN]:
        lines += [f"- {message}" for message in similar[:shown_of_each]]
        if len(similar) > shown_of_each:
            lines.append(f"  And {len(similar) - shown_of_each:,} more like this.")
    if len(kinds) > MAX_KINDS_SHOWN:
        lines.append(f"... and {len(kinds) - MAX_KINDS_SHOWN:,} other kinds.")
    return "\n".join(lines)


def refuse(messages: Iterable[str]) -> None:
    """Raise one InputError for all the messages, if there are any."""
    faults = ErrorCollector()
    for message in messages:
        faults.add(message)
    faults.raise_any()


def listing(names: Sequence[str], most: int = 12) -> str:
    """Join the names with commas. A long list ends with "and 30 more"."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name that `name` is most likely a misspelling of, if any is as similar as `cutoff` (0 to 1)."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    close = get_close_matches(name.casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[close[0]] if close else None


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that points to the nearest known name, or else lists them."""
    names = list(known)
    if close := nearest(name, names):
        return f'Did you mean "{close}"?'
    return f"Choose from: {listing(names)}." if names else "There are none to choose from."
