"""What the sources of evidence report in the summary."""

from dataclasses import dataclass, field


@dataclass
class ParentCheck:
    """Whether a parent's calls fit the child's."""

    homozygous: int = 0  # records at which both are homozygous, and not both for REF
    opposite: int = 0  # those at which they share no allele
    ignored_contigs: list[str] = field(default_factory=list)  # where the parent fits no better than a stranger


@dataclass
class PedigreeCounts:
    """What a pedigree did for a child."""

    checked: int = 0  # records with a call of the child and of a parent, and an allele other than REF
    conflicts: int = 0  # those that break Mendel's rules
    parents: dict[str, ParentCheck] = field(default_factory=dict)
    paternal_first: int = 0  # phased calls whose parent of origin is known


@dataclass
class ScaffoldCounts:
    sites: int = 0  # phased calls of the scaffold that match a site
    conflicts: int = 0  # flips and switches between the scaffold and the result
