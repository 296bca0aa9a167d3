"""Runs a problem into a folder: checks that it can, keeps its checkpoints, and writes its files."""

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
from psa.output.folder import RESULTS, Folder
from psa.scenario.stored import record
from psa.version import __version__


def _fingerprints(sim: Simulator) -> dict[str, str]:
    """All that decides a run's numbers, named as a user would name it."""
    source = sim.problem.source
    parts = {
        **source.files.kept,
        "the scenario": record(source)["scenario"].item().encode(),
        "what the model computes": sim.compiler.fingerprint(sim.problem.main),
        "the version of psa": __version__.encode(),
        **{f"--{name.replace('_', '-')}": json.dumps(value).encode() for name, value in asdict(sim.settings).items()},
    }
    return {name: hashlib.sha256(data).hexdigest() for name, data in parts.items()}


@contextmanager
def checkpointing(sim: Simulator, folder: Folder, resume: bool, more_files: list[str]) -> Iterator[None]:
    """Refuses at once a folder that could not take the results. Bad input leaves no new checkpoint behind."""
    analyses = [analysis for analysis in ANALYSES if analysis.applies(sim.problem, sim.settings)]
    certain = [name for analysis in analyses for name in [*analysis.tables][:1]]
    folder.require_free([RESULTS, "report.html", "inputs.csv", *more_files, *(f"{name}.csv" for name in certain)])
    sim.checkpoints = folder.checkpoint(_fingerprints(sim), resume)
    try:
        saved = sum(path.stat().st_size for path in sim.checkpoints.iterdir())
        require_space(folder.path, disk_needed(sim.problem, sim.settings) - saved)
        yield
    except InputError as error:
        if not resume and not isinstance(error, ClusterError):
            folder.drop_checkpoint()
        raise
    if resume:
        saved_blocks = f"Resumed: {sim.resumed_blocks:,} blocks of draws came from the checkpoint."
        folder.notes.append(
            saved_blocks if sim.resumed_blocks else "There was nothing to resume, so the run started afresh."
        )
