"""Read-based variant phasing.

The names in `__all__` are the public API, and keep working in later releases. The modules behind them are internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from haplotool.core.errors import HaplotoolError, InputError, UsageError
from haplotool.core.version import __version__

if TYPE_CHECKING:
    from haplotool.core.fragments import FragmentMatrix
    from haplotool.phasing.options import PhaseOptions
    from haplotool.phasing.pipeline import phase
    from haplotool.phasing.summary import PhaseSummary, SampleSummary
    from haplotool.population.inference import Inference, infer_haplotypes
    from haplotool.population.options import InferOptions
    from haplotool.population.pipeline import infer_vcf
    from haplotool.population.summary import InferSummary
    from haplotool.solvers.assembly import assemble
    from haplotool.solvers.models import AssembleOptions
    from haplotool.solvers.solution import Solution

# Loaded on first use, so that the command line starts without numpy and numba.
_HOMES = {
    "AssembleOptions": "solvers.models",
    "FragmentMatrix": "core.fragments",
    "InferOptions": "population.options",
    "InferSummary": "population.summary",
    "Inference": "population.inference",
    "PhaseOptions": "phasing.options",
    "PhaseSummary": "phasing.summary",
    "SampleSummary": "phasing.summary",
    "Solution": "solvers.solution",
    "assemble": "solvers.assembly",
    "infer_haplotypes": "population.inference",
    "infer_vcf": "population.pipeline",
    "phase": "phasing.pipeline",
}

__all__ = [
    "AssembleOptions",
    "FragmentMatrix",
    "HaplotoolError",
    "InferOptions",
    "InferSummary",
    "Inference",
    "InputError",
    "PhaseOptions",
    "PhaseSummary",
    "SampleSummary",
    "Solution",
    "UsageError",
    "__version__",
    "assemble",
    "infer_haplotypes",
    "infer_vcf",
    "phase",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'haplotool' has no attribute {name!r}")
    return getattr(importlib.import_module(f"haplotool.{_HOMES[name]}"), name)
