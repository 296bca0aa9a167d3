"""Probabilistic sensitivity analysis for cancer epidemiology.

``__all__`` is the public API. Everything else may change from one release to the next.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from psa.errors import InputError, PsaWarning
from psa.version import __version__

if TYPE_CHECKING:
    from psa import plot
    from psa.api import analyze, check, compare, rebuild_report, run
    from psa.fit.delay import fit_delay
    from psa.fit.fitted import Fit
    from psa.fit.survival import fit_survival
    from psa.loading import Scenario, load
    from psa.models.declare import per_stratum, ranges
    from psa.records.steps import net_survival
    from psa.results import Results, open_results
    from psa.scenario.bundled import bundled, new
    from psa.scenario.parameters.constant_vectors import vector
    from psa.tracing.transitions import transitions

__all__ = [
    "Fit",
    "InputError",
    "PsaWarning",
    "Results",
    "Scenario",
    "__version__",
    "analyze",
    "bundled",
    "check",
    "compare",
    "fit_delay",
    "fit_survival",
    "load",
    "net_survival",
    "new",
    "open_results",
    "per_stratum",
    "plot",
    "ranges",
    "rebuild_report",
    "run",
    "transitions",
    "vector",
]

# Imported on first use, so that `psa --help` loads none of the heavy libraries.
_HOMES = {
    **dict.fromkeys(["analyze", "check", "compare", "rebuild_report", "run"], "psa.api"),
    **dict.fromkeys(["Results", "open_results"], "psa.results"),
    **dict.fromkeys(["Scenario", "load"], "psa.loading"),
    **dict.fromkeys(["bundled", "new"], "psa.scenario.bundled"),
    "Fit": "psa.fit.fitted",
    "fit_delay": "psa.fit.delay",
    "fit_survival": "psa.fit.survival",
    "net_survival": "psa.records.steps",
    **dict.fromkeys(["per_stratum", "ranges"], "psa.models.declare"),
    "transitions": "psa.tracing.transitions",
    "vector": "psa.scenario.parameters.constant_vectors",
}


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("psa.plot")
    if name not in _HOMES:
        raise AttributeError(f"module 'psa' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
