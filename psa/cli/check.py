"""`psa check`: validate a scenario without running it."""

import json
from typing import Annotated

from typer import Option

import psa
from psa.cli.options import (
    JsonOption,
    ScenarioName,
    SetOption,
    parse_assignments,
)


def check(
    scenario: ScenarioName,
    changes: SetOption = None,
    every: Annotated[bool, Option("--all", help="List every value of many-valued inputs.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Validate a scenario, and show each distribution as understood."""
    from psa.checks.patients import describe_patients
    from psa.dataset.numbers import printable
    from psa.loading import problem_of
    from psa.report import terminal
    from psa.report.parts.inputs import check_command_table

    loaded = psa.load(scenario, set=parse_assignments("--set", changes))
    inputs = psa.check(loaded, every=every)
    if as_json:
        print(json.dumps(terminal.json_records(inputs), indent=1))
    else:
        print(terminal.text_table(check_command_table(inputs), "The scenario is valid. Its inputs:", widest=70))
        for remark in describe_patients(problem_of(loaded)):
            print(f"\n{printable(remark)}")
