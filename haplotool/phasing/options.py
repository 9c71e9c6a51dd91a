"""The settings of `phase`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from haplotool.core.errors import UsageError

MAX_COVERAGE_LIMIT = 20  # each step doubles the solver's time, and after polishing 15 is no more accurate than 10


class Algorithm(StrEnum):
    WMLF_GS = "wmlf-gs"
    HMCIH = "hmcih"


@dataclass(frozen=True, kw_only=True)
class PhaseOptions:
    """How to phase. Each field is the command-line option of that name."""

    algorithm: str = Algorithm.WMLF_GS
    max_coverage: int = 10
    genotype_weight: float = 60.0
    polish: bool = True
    min_site_quality: int = 10
    min_link_quality: int = 10
    regenotype: bool = False
    samples: Sequence[str] = ()
    chromosomes: Sequence[str] = ()
    excluded_chromosomes: Sequence[str] = ()
    regions: Sequence[str] = ()
    ignore_read_groups: bool = False
    use_ped_samples: bool = False
    only_snvs: bool = False
    include_filtered: bool = False
    mapping_quality: int = 20
    threads: int | None = None

    def __post_init__(self) -> None:
        if self.algorithm not in tuple(Algorithm):
            raise UsageError(f"--algorithm must be {' or '.join(Algorithm)}, not {self.algorithm}.")
        if not 1 <= self.max_coverage <= MAX_COVERAGE_LIMIT:
            raise UsageError(
                f"--max-coverage must be between 1 and {MAX_COVERAGE_LIMIT}, since the time doubles with each step. "
                "Polishing uses every read anyway, and so does --algorithm hmcih."
            )
        if not (math.isfinite(self.genotype_weight) and self.genotype_weight >= 0):
            raise UsageError("--genotype-weight must be a number, 0 or more.")
        for name, most in (("min_site_quality", 99), ("min_link_quality", 99), ("mapping_quality", 255)):
            if not 0 <= getattr(self, name) <= most:
                raise UsageError(f"--{name.replace('_', '-')} must be between 0 and {most}.")
        for name in ("samples", "chromosomes", "excluded_chromosomes", "regions"):
            if isinstance(getattr(self, name), str):
                raise UsageError(f"{name} must be a list of names, not one string.")
