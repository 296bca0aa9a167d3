"""Prints results, warnings and errors in the terminal."""

import errno
import os
import sys
from collections.abc import Callable
from pathlib import Path

import psa
from psa.dataset.numbers import printable


def print_despite_closed_pipe(text: str) -> None:
    """Print the text. A reader that stops early, as `head` does, must not cost the run its files."""
    try:
        print(text, flush=True)
    except OSError as error:
        # Windows calls a closed pipe an invalid argument.
        if error.errno not in (errno.EPIPE, errno.EINVAL):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def run_and_print(work: Callable[[], "psa.Results"], out: Path, quiet: bool, as_json: bool) -> None:
    """Call `work`, which writes results to `out`. Print the answer as soon as it is known, before the figures."""
    from psa.output.files import ON_RESULTS
    from psa.report import terminal

    def answered(results: object) -> None:
        if not quiet and not as_json:
            print_despite_closed_pipe(f"{results!r}\n")

    token = ON_RESULTS.set(answered)
    try:
        results = work()
    finally:
        ON_RESULTS.reset(token)
    if as_json:
        print_despite_closed_pipe(terminal.as_json(results, str(out)))
    elif not quiet and (out / "report.html").exists():
        print_despite_closed_pipe(f"Report: {printable(out / 'report.html')}")


def print_problem(kind: str, message: object) -> None:
    """Print a "Warning" or an "Error" on standard error, without characters that could steer the terminal."""
    lines = map(printable, str(message).split("\n"))
    print(f"{kind}:", "\n".join(lines), file=sys.stderr)
