"""What the check of compiled code against the model adds to a default command, in processor time."""

import json
import statistics
import subprocess
import sys
from pathlib import Path

SCENARIOS = ("surgery-delay", "sick-sicker", "hip-replacement")
# Runs the command with a clock around the verifier's two entry points. Tracing is needed anyway, so it is not counted.
TIMED_COMMAND = """
import json, os, time
from psa.cli import app
from psa.engine.verify.verifier import Verifier
seconds = []
def timed(method):
    def run(self, subject, *more):
        if not more:
            self._compiler.trace_of(subject.case)
        start = time.process_time()
        result = method(self, subject, *more)
        seconds.append(time.process_time() - start)
        return result
    return run
Verifier.allows_compiled = timed(Verifier.allows_compiled)
Verifier.check_draws = timed(Verifier.check_draws)
app(standalone_mode=False)
print(json.dumps([sum(seconds), sum(os.times()[:4])]))
"""


def _seconds(folder: Path, scenario: str) -> tuple[float, float]:
    """Return the processor time of the check, and of the whole command. One thread keeps the work in one process."""
    command = [sys.executable, "-c", TIMED_COMMAND, "run", scenario, "--threads", "1", "--out", "checking"]
    output = subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout
    check, whole = json.loads(output.splitlines()[-1])
    return check, whole


def share_of_commands(folder: Path, turns: int) -> list[dict]:
    rows = []
    for scenario in SCENARIOS:
        # The first run fills the cache of machine code.
        _seconds(folder, scenario)
        times = [_seconds(folder, scenario) for _ in range(turns)]
        rows.append(
            {
                "scenario": scenario,
                "command_s": statistics.median(whole for _, whole in times),
                "check_s": statistics.median(check for check, _ in times),
                "percent_added": statistics.median(100 * check / (whole - check) for check, whole in times),
            }
        )
    return rows
