"""Checks that another Python, such as one for arm64 under qemu-user, gives the same draws as this one.

    python scripts/other_processor.py qemu-aarch64 -L ARM_ROOT ARM_ROOT/usr/bin/python3

That Python needs psa's dependencies, built for its processor. It takes psa itself from this checkout.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parent.parent
SCENARIOS = ["surgery-delay", "deprivation", "breast-survival", "sick-sicker"]
DRAW = """
import platform, sys, warnings, numpy, psa
warnings.simplefilter("ignore")
runs = {name: psa.run(name, draws=512, only="intervals").dataset["draws"].values[:, 0] for name in sys.argv[2:]}
numpy.savez(sys.argv[1], **runs)
print("Drawn on", platform.machine())
"""
# Processors with and without fused multiply-add round differently.
TOLERANCE = 1e-9


def draws(command: list[str], folder: Path) -> dict[str, np.ndarray]:
    subprocess.run(
        [*command, "-c", DRAW, folder / "draws.npz", *SCENARIOS], env=os.environ | {"PYTHONPATH": str(ROOT)}, check=True
    )
    with np.load(folder / "draws.npz") as saved:
        return dict(saved)


def main(command: list[str]) -> int:
    with tempfile.TemporaryDirectory() as folder:
        ours, theirs = draws([sys.executable], Path(folder)), draws(command, Path(folder))
    gaps = {name: np.max(abs(own - theirs[name]) / abs(own).max(axis=1, keepdims=True)) for name, own in ours.items()}
    for name, gap in gaps.items():
        print(f"{name}: the largest relative difference is {gap:.1e}")
    return int(not all(gap < TOLERANCE for gap in gaps.values()))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]) if sys.argv[1:] else __doc__)
