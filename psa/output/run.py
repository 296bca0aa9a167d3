"""Prepares an output folder for a run: checks that it can take the results, and sets up the run's checkpoints."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict

from psa.analysis.pipeline import ANALYSES, disk_needed
from psa.engine.cluster import ClusterError
from psa.engine.simulator import Simulator
from psa.engine.store import require_space
from psa.errors import InputError
from psa.output.folder import RESULTS, OutputFolder
from psa.scenario.stored import stored_scenario
from psa.version import __version__


def _fingerprints(sim: Simulator) -> dict[str, str]:
    """Hash everything that decides a run's numbers. The keys name each input as a message to the user would."""
    source = sim.problem.source
    parts = {
        **source.files.kept,
        "the scenario": stored_scenario(source)["scenario"].item().encode(),
        "what the model computes": sim.compiler.fingerprint(sim.problem.main),
        "the version of psa": __version__.encode(),
        **{f"--{name.replace('_', '-')}": json.dumps(value).encode() for name, value in asdict(sim.settings).items()},
    }
    return {name: hashlib.sha256(data).hexdigest() for name, data in parts.items()}


@contextmanager
def checkpointing(sim: Simulator, folder: OutputFolder, resume: bool, more_files: list[str]) -> Iterator[None]:
    """Keep the simulator's checkpoints in the folder while the block runs.

    A folder that could not take the results is refused before the run starts. `more_files` names further files that
    the run will write. If the run fails on bad input, a new checkpoint is deleted, since it could never be resumed.
    """
    analyses = [analysis for analysis in ANALYSES if analysis.applies(sim.problem, sim.settings)]
    # Only an analysis's first table is sure to be written.
    csv_files = [f"{name}.csv" for analysis in analyses for name in list(analysis.tables)[:1]]
    folder.require_free([RESULTS, "report.html", "inputs.csv", *more_files, *csv_files])
    sim.checkpoints = folder.checkpoint(_fingerprints(sim), resume)
    try:
        checkpoint_bytes = sum(path.stat().st_size for path in sim.checkpoints.iterdir())
        require_space(folder.path, disk_needed(sim.problem, sim.settings) - checkpoint_bytes)
        yield
    except InputError as error:
        if not resume and not isinstance(error, ClusterError):
            folder.drop_checkpoint()
        raise
    if resume and sim.resumed_blocks:
        folder.notes.append(f"Resumed: {sim.resumed_blocks:,} blocks of draws came from the checkpoint.")
    elif resume:
        folder.notes.append("There was nothing to resume, so the run started afresh.")
