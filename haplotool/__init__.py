"""Read-based variant phasing.

The names in `__all__` are the public API, and keep working in later releases. The modules behind them are internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from haplotool.core.errors import HaplotoolError, InputError, UsageError
from haplotool.core.version import __version__

if TYPE_CHECKING:
    from haplotool.phasing.options import PhaseOptions
    from haplotool.phasing.pipeline import phase
    from haplotool.phasing.summary import PhaseSummary, SampleSummary

# Loaded on first use, so that the command line starts without numpy and numba.
_HOMES = {
    "PhaseOptions": "phasing.options",
    "PhaseSummary": "phasing.summary",
    "SampleSummary": "phasing.summary",
    "phase": "phasing.pipeline",
}

__all__ = [
    "HaplotoolError",
    "InputError",
    "PhaseOptions",
    "PhaseSummary",
    "SampleSummary",
    "UsageError",
    "__version__",
    "phase",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'haplotool' has no attribute {name!r}")
    return getattr(importlib.import_module(f"haplotool.{_HOMES[name]}"), name)
