"""What the bridges report in the summary, beside their joins."""

from dataclasses import dataclass, field


@dataclass
class MethylationCounts:
    gaps: int = 0  # between two blocks, at which the reads were looked at
    unfit_tags: int = 0  # alignments in those gaps whose MM, ML or MN does not fit the read


@dataclass
class PanelCounts:
    sites: int = 0  # with an allele that the panel has
    left_out: dict[str, list[str]] = field(default_factory=dict)  # by contig: panel samples taken to be this sample
    exchanged: int = 0  # those of the sites that the panel has with REF and ALT exchanged
    other_strand: int = 0
    shifted: int = 0  # along a repeat
    doubtful: int = 0  # further sites, left out since their carriers in the panel may be those of the other allele
