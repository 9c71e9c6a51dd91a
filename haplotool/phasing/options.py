"""The settings of `phase`."""

from collections.abc import Sequence
from dataclasses import dataclass

from haplotool.core.errors import UsageError
from haplotool.core.ploidy import MAX_PLOIDY
from haplotool.evidence.options import DEFAULT_MAPPING_QUALITY, check_selection
from haplotool.evidence.pedigree.options import PedigreeOptions
from haplotool.evidence.reads.libraries.kinds import MAX_SPLIT_GAP
from haplotool.formats.output import check_compression_level


@dataclass(frozen=True, kw_only=True)
class PhaseOptions(PedigreeOptions):
    """How to phase. Each field is the command-line option of that name."""

    samples: Sequence[str] = ()
    chromosomes: Sequence[str] = ()
    excluded_chromosomes: Sequence[str] = ()
    regions: Sequence[str] = ()
    ignore_read_groups: bool = False
    use_ped_samples: bool = False
    only_snvs: bool = False
    include_filtered: bool = False
    mapping_quality: int = DEFAULT_MAPPING_QUALITY
    libraries: Sequence[str] = ()  # each KIND or READ_GROUP=KIND
    supplementary_distance: int = MAX_SPLIT_GAP
    methylation: bool = True
    imbalance: bool = True
    include_homozygous: bool = False
    ploidy: int | None = None  # only checked, since each call's GT gives its own
    tag: str = "PS"
    index: bool = True
    compression_level: int | None = None
    threads: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.include_homozygous and not self.regenotype:
            raise UsageError("--include-homozygous needs --regenotype.")
        if self.ploidy is not None and not 2 <= self.ploidy <= MAX_PLOIDY:
            raise UsageError(f"--ploidy must be between 2 and {MAX_PLOIDY}, not {self.ploidy}.")
        if not 0 <= self.supplementary_distance < 2**31:
            raise UsageError("--supplementary-distance must be between 0 and 2147483647.")
        if self.tag not in ("PS", "HP"):
            raise UsageError(f"--tag must be PS or HP, not {self.tag}.")
        lists = ("samples", "chromosomes", "excluded_chromosomes", "regions", "libraries")
        check_compression_level(self.compression_level)
        check_selection(self.mapping_quality, **{name: getattr(self, name) for name in lists})
