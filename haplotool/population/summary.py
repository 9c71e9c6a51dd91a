"""What a run of haplotype inference did."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass
class InferSummary:
    """Totals over the contigs."""

    samples: int
    sites: int = 0
    haplotypes: int = 0
    heterozygous_calls: int = 0  # at the sites
    phased_calls: int = 0
    windows: int = 0
    optimal: bool = True  # on every contig, it is proven that no fewer haplotypes explain the genotypes
    timed_out: bool = False
    copied_records: Counter[str] = field(default_factory=Counter)  # by reason
    copied_calls: Counter[str] = field(default_factory=Counter)  # at the sites, by reason

    def rows(self) -> list[tuple[str, str]]:
        """Names and values, for people to read."""
        return [
            ("Samples", f"{self.samples:,}"),
            ("Sites", f"{self.sites:,}"),
            ("Phased", f"{self.phased_calls:,} of {self.heterozygous_calls:,} heterozygous calls"),
            ("Haplotypes", f"{self.haplotypes:,}"),
            *([("Result", self._verdict())] if self.haplotypes else []),
            *(("Records copied", f"{count:,}: {reason}") for reason, count in self.copied_records.most_common()),
            *(("Calls copied", f"{count:,}: {reason}") for reason, count in (+self.copied_calls).most_common()),
        ]

    def _verdict(self) -> str:
        if self.optimal:
            return "optimal: no fewer haplotypes explain the genotypes"
        reasons = [f"joined from {self.windows:,} overlapping windows"] if self.windows else []
        reasons += ["stopped at the time limit"] if self.timed_out else []
        return "not proven optimal: " + ("; ".join(reasons) or "sdp is an approximation")
