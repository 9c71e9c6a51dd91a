"""The settings of `haplotag`."""

from collections.abc import Sequence
from dataclasses import dataclass

from haplotool.core.errors import UsageError
from haplotool.evidence.options import DEFAULT_MAPPING_QUALITY, check_selection

MAX_CONFIDENCE = 9999  # of PC


@dataclass(frozen=True, kw_only=True)
class HaplotagOptions:
    """How to tag. Each field is the command-line option of that name."""

    min_confidence: int = 5
    samples: Sequence[str] = ()
    regions: Sequence[str] = ()
    ignore_read_groups: bool = False
    only_snvs: bool = False
    mapping_quality: int = DEFAULT_MAPPING_QUALITY
    threads: int | None = None

    def __post_init__(self) -> None:
        if not 1 <= self.min_confidence <= MAX_CONFIDENCE:
            raise UsageError(f"--min-confidence must be between 1 and {MAX_CONFIDENCE}.")
        check_selection(self.mapping_quality, samples=self.samples, regions=self.regions)
