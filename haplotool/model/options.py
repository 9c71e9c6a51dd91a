"""The settings that the model reads."""

import math
from dataclasses import dataclass
from enum import StrEnum

from haplotool.core.errors import UsageError

MAX_COVERAGE_LIMIT = 20  # each step doubles the solver's time, and after polishing 15 is no more accurate than 10


class Algorithm(StrEnum):
    WMLF_GS = "wmlf-gs"
    HMCIH = "hmcih"


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    algorithm: str = Algorithm.WMLF_GS
    max_coverage: int = 10
    genotype_weight: float = 60.0
    polish: bool = True
    min_site_quality: int = 10
    min_link_quality: int = 10
    regenotype: bool = False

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
        for name in ("min_site_quality", "min_link_quality"):
            if not 0 <= getattr(self, name) <= 99:
                raise UsageError(f"--{name.replace('_', '-')} must be between 0 and 99.")
