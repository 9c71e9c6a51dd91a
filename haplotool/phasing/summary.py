"""What a run of `phase` did."""

import json
import platform
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from haplotool.bridges.counts import MethylationCounts, PanelCounts
from haplotool.core.n50 import n50
from haplotool.core.version import __version__
from haplotool.evidence.counts import OtherPloidy, PedigreeCounts, ScaffoldCounts
from haplotool.model.sample_check.foreign_reads import Mismatches
from haplotool.phasing.options import PhaseOptions

FORMAT_VERSION = 1


@dataclass
class Contradiction:
    """Heterozygous calls, weighted so that no short stretch counts for more than a few."""

    linked: float = 0  # those that reads link to another
    contradicted: float = 0  # those of them that the reads show to be false


@dataclass
class SampleSummary:
    """One sample's counts. A new field goes last, so that those of earlier releases keep their places."""

    heterozygous: int = 0
    phased: int = 0
    regenotyped: int = 0
    reads_used: int = 0  # alignments that said something about a site
    block_lengths: list[int] = field(default_factory=list, repr=False)
    unphased: Counter[str] = field(default_factory=Counter)  # heterozygous calls, by reason
    copied: Counter[str] = field(default_factory=Counter)  # all other calls, by kind
    reads_skipped: Counter[str] = field(default_factory=Counter)  # alignments over a site, by reason
    error_rates: dict[str, dict[str, Any]] = field(default_factory=dict, repr=False)  # by contig and read group
    pedigree: PedigreeCounts | None = None  # each of these is None if the sample has no such evidence
    scaffold: ScaffoldCounts | None = None
    fragments_used: int | None = None
    methylation: MethylationCounts | None = None
    panel: PanelCounts | None = None
    polyploid: int = 0  # those of the heterozygous calls that have more than two alleles
    libraries: dict[str, Counter[str]] = field(default_factory=dict)  # by read group: reads used, by kind
    long_range: dict[str, dict[str, Any]] = field(default_factory=dict, repr=False)  # by contig and library
    joins: dict[str, dict[str, list[int]]] = field(default_factory=dict, repr=False)  # POS, by bridge and contig
    rows: int = 0  # of the fragment matrix
    set_aside: Counter[str] = field(default_factory=Counter)  # rows that fit neither haplotype, by reason
    warnings: list[str] = field(default_factory=list)
    foreign_reads: float | None = None  # the share that are another person's, if that can be told
    in_extra_vcfs: Counter[str] = field(default_factory=Counter)  # the part of `heterozygous` and `phased`
    other_ploidies: list[OtherPloidy] = field(default_factory=list)
    mismatches: Mismatches = field(default_factory=Mismatches, repr=False)
    contradiction: Contradiction = field(default_factory=Contradiction, repr=False)
    ploidy_changes: int = field(default=0, repr=False)  # between one site and the next

    @property
    def blocks(self) -> int:
        return len(self.block_lengths)

    @property
    def block_n50(self) -> int:
        """Half of the bases in blocks are in blocks at least this long."""
        return n50(self.block_lengths, sum(self.block_lengths))

    @property
    def library_kinds(self) -> dict[str, str]:
        """What most reads of each read group were taken for."""
        return {group: kinds.most_common(1)[0][0] for group, kinds in self.libraries.items()}

    def _as_json(self) -> dict[str, Any]:
        return {
            **{name: getattr(self, name) for name in ("heterozygous", "phased", "regenotyped", "blocks", "block_n50")},
            "polyploid": self.polyploid,
            "unphased": dict(self.unphased),
            "copied": dict(self.copied),
            "reads": {"used": self.reads_used, "skipped": dict(+self.reads_skipped)},
            "joins": self.joins,
            "matrix": {"rows": self.rows, "set_aside": dict(self.set_aside)},
            "warnings": self.warnings,
            "foreign_reads": self.foreign_reads,
            **({"in_extra_vcfs": dict(self.in_extra_vcfs)} if self.in_extra_vcfs else {}),
            "other_ploidies": list(map(asdict, self.other_ploidies)),
            "error_rates": self.error_rates,
            "libraries": self.library_kinds,
            "long_range": self.long_range,
            **({"pedigree": asdict(self.pedigree)} if self.pedigree else {}),
            **({"scaffold": asdict(self.scaffold)} if self.scaffold else {}),
            **({"methylation": asdict(self.methylation)} if self.methylation else {}),
            **({"panel": asdict(self.panel)} if self.panel else {}),
            **({} if self.fragments_used is None else {"fragments": {"used": self.fragments_used}}),
        }


def add_counts(total: Any, more: Any) -> Any:
    """Add one contig's counts to those so far, in place where they can be changed, and return the sum."""
    if total is None or more is None:
        return more if total is None else total
    if isinstance(total, dict):
        for key, value in more.items():
            total[key] = add_counts(total.get(key), value)
    elif hasattr(total, "__dataclass_fields__"):  # quicker than `is_dataclass`
        add_counts(vars(total), vars(more))
    else:
        total += more
    return total


@dataclass(frozen=True)
class PhaseSummary:
    """The result of `phase`."""

    options: PhaseOptions
    samples: Mapping[str, SampleSummary]
    timings: Mapping[str, float]  # seconds: of the run's wall clock, and spent in each stage, which overlap
    peak_memory_mb: int

    def to_json(self) -> str:
        """The text of --summary."""
        import numpy
        import pysam

        from haplotool.core.kernels.machine_code import numba_version

        libraries = {"numpy": numpy.__version__, "pysam": pysam.__version__, "numba": numba_version()}
        document: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "versions": {"haplotool": __version__, "python": platform.python_version(), **libraries},
            "settings": dict(vars(self.options)),
            "samples": {name: sample._as_json() for name, sample in self.samples.items()},
            "timings": {name: round(seconds, 3) for name, seconds in self.timings.items()},
            "peak_memory_mb": self.peak_memory_mb,
        }
        return json.dumps(document, indent=2, default=str) + "\n"
