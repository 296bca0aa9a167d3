"""Imports matplotlib so that a notebook's MPLBACKEND, which may name a package that is not here, cannot stop it."""

import os
import sys
from contextlib import suppress

if "matplotlib" not in sys.modules and (_requested_backend := os.environ.pop("MPLBACKEND", None)):
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = _requested_backend
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = _requested_backend
