"""`psa init`: draft a scenario for a table."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from psa.cli.options import ReadOption, TableFile, parse_assignments
from psa.cli.printing import print_problem
from psa.dataset.numbers import printable
from psa.shell import command_line


def init(table: TableFile, folder: Annotated[Path, Argument(metavar="DIR")], read: ReadOption = None) -> None:
    """Describe a table, and draft a scenario for it."""
    from psa.draft.init import draft

    drafted = draft(table, folder, parse_assignments("--read", read))
    for note in drafted.warnings:
        print_problem("Warning", note)
    print(*map(printable, drafted.findings), sep="\n")
    choices = f'Make the choices marked "CHOOSE" in it ({drafted.choices})' if drafted.choices else "Read it through"
    print(f"\nWrote {drafted.path}. {choices}, then: {command_line('run', folder)}")
