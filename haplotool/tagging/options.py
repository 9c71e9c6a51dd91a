"""The settings of `haplotag` and `haplotagphase`."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import ClassVar

from haplotool.core.errors import UsageError
from haplotool.evidence.options import DEFAULT_MAPPING_QUALITY, check_selection
from haplotool.evidence.reads.libraries.kinds import MAX_SPLIT_GAP
from haplotool.formats.output import check_compression_level

MAX_CONFIDENCE = 9999  # of PC
MAX_DISTANCE = (1 << 31) - 1  # no two positions of a BAM are farther apart


class Supplementary(StrEnum):
    """Where a supplementary alignment gets its tag. All but the first are WhatsHap's modes."""

    BY_PLACE = "by-place"  # as the last, but it inherits from no other block, and counts for its read's tag
    SKIP = "skip"
    COPY_PRIMARY = "copy-primary"
    INDEPENDENT_OR_SKIP = "independent-or-skip"
    INDEPENDENT_OR_COPY_PRIMARY = "independent-or-copy-primary"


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
    libraries: Sequence[str] = ()
    tag_supplementary: str = Supplementary.BY_PLACE.value
    supplementary_distance: int = MAX_SPLIT_GAP
    supplementary_strand_match: bool = False
    ignore_linked_read: bool = False
    linked_read_distance_cutoff: int = 50_000
    ploidy: int | None = None
    index: bool = True
    compression_level: int | None = None
    _writes_pq: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if not 1 <= self.min_confidence <= MAX_CONFIDENCE:
            raise UsageError(f"--min-confidence must be between 1 and {MAX_CONFIDENCE}.")
        if self.tag_supplementary not in tuple(Supplementary):
            raise UsageError(f"--tag-supplementary must be one of {', '.join(Supplementary)}.")
        for name in ("supplementary_distance", "linked_read_distance_cutoff"):
            if not 0 <= getattr(self, name) <= MAX_DISTANCE:
                raise UsageError(f"--{name.replace('_', '-')} must be between 0 and {MAX_DISTANCE}.")
        check_compression_level(self.compression_level)
        check_selection(self.mapping_quality, samples=self.samples, regions=self.regions, libraries=self.libraries)


class LongPhaseTagOptions(HaplotagOptions):
    """Also write the confidence as PQ, which is where the users of LongPhase look for it."""

    _writes_pq = True


@dataclass(frozen=True, kw_only=True)
class HaplotagphaseOptions:
    """How to phase calls from tagged reads. Each field is the command-line option of that name."""

    min_site_quality: int = 10
    samples: Sequence[str] = ()
    chromosomes: Sequence[str] = ()
    excluded_chromosomes: Sequence[str] = ()
    ignore_read_groups: bool = False
    only_indels: bool = False
    no_mav: bool = False
    include_filtered: bool = False
    mapping_quality: int = DEFAULT_MAPPING_QUALITY
    threads: int | None = None
    index: bool = True
    compression_level: int | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.min_site_quality <= 99:
            raise UsageError("--min-site-quality must be between 0 and 99.")
        lists = ("samples", "chromosomes", "excluded_chromosomes")
        check_compression_level(self.compression_level)
        check_selection(self.mapping_quality, **{name: getattr(self, name) for name in lists})
