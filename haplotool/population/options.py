"""What a caller can ask of haplotype inference. Light enough for the command line to import."""

from dataclasses import dataclass
from typing import Literal, get_args

from haplotool.core.errors import UsageError

Algorithm = Literal["exact", "sdp"]


@dataclass(frozen=True)
class InferOptions:
    """How to search for the fewest haplotypes."""

    algorithm: Algorithm = "exact"
    time_limit: float = 60.0  # seconds of search on each contig; after that, the best answer at hand stands
    seed: int = 0

    def __post_init__(self) -> None:
        if self.algorithm not in get_args(Algorithm):
            raise UsageError(f"--algorithm must be exact or sdp, not {self.algorithm!r}.")
        if not self.time_limit > 0:
            raise UsageError(f"--time-limit must be a number of seconds above 0, not {self.time_limit:g}.")
        if self.seed < 0:
            raise UsageError(f"--seed must be 0 or more, not {self.seed}.")
