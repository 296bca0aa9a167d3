"""The command line, with one module for each command.

Each command makes one call of the Python API. The heavy libraries load only at that call, so `psa --help` is quick.
"""

import sys
import warnings
from functools import partial
from typing import Annotated

import typer

from psa.cli import analyze, bundled, check, fit, init, net_survival, report, run
from psa.cli.printing import print_problem
from psa.errors import InputError, PsaWarning
from psa.version import __version__

# The exit status with which Typer reports Ctrl-C.
INTERRUPTED = 130

_plain_typer = partial(
    typer.Typer, no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False
)
app = _plain_typer(context_settings={"help_option_names": ["-h", "--help"]})
app.command()(run.run)
app.command()(check.check)
app.command("list")(bundled.list_bundled)
app.command()(bundled.new)
app.command()(init.init)
app.command()(report.report)
app.command()(analyze.analyze)
app.command()(net_survival.net_survival)
app.command()(net_survival.example_records)

fit_app = _plain_typer(help="Estimate distributions from study data.")
fit_app.command()(fit.delay)
fit_app.command()(fit.survival)
app.add_typer(fit_app, name="fit")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"psa {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Probabilistic sensitivity analysis for cancer epidemiology. Try: psa run surgery-delay"""


def main() -> None:
    """Run a command. Bad input exits with status 2, and a lack of memory or disk with status 1."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", PsaWarning)
        warnings.showwarning = lambda message, *args, **options: print_problem("Warning", message)
        try:
            app(prog_name="psa")
        except InputError as error:
            print_problem("Error", error)
            sys.exit(2)
        except (MemoryError, OSError) as error:
            print_problem("Error", f"this machine could not finish the run ({error!r}). Earlier results are whole.")
            sys.exit(1)
        except SystemExit as stop:
            if stop.code == INTERRUPTED:
                print(
                    "Interrupted. Earlier results are whole; add --resume to carry on with a run.",
                    file=sys.stderr,
                )
            raise
