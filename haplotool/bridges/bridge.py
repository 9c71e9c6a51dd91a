"""The interface between the pipeline and a bridge: evidence too weak to phase a site, and strong between blocks."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.phasing import LOW_QUALITY, NO_LINK, NO_READS, UNPHASED, WEAK_LINK, PhasedContig
from haplotool.evidence.source import Contribution, Task

APART = UNPHASED  # in place of a unit


class Links(NamedTuple):
    """Independent pieces of evidence, each about two units. Those about the same two add up."""

    source: int  # into LINK_SOURCES
    sites: Array  # (links, 2): any site of the one unit, and any of the other
    weights: Array  # phred-scaled odds that the two are right as `first_alleles` has them; negative: flip one

    @classmethod
    def none(cls, source: int) -> "Links":
        return cls(source, np.empty((0, 2), np.int64), np.empty(0))


@dataclass
class Bridging:
    """What one bridge knows about a task."""

    links: Links
    counts: dict[str, Any] = field(default_factory=dict)  # fields of the sample's summary


class Bridge:
    """One kind of link. It is opened once, and then asked about each task, perhaps from several threads."""

    max_ploidy = 2
    is_stateless = True  # no task leaves anything behind

    def link(self, task: Task, phasing: PhasedContig, contributions: Sequence[Contribution]) -> Bridging:
        """`contributions` are what the phasing was made from: see `ReadFragments.among`."""
        raise NotImplementedError

    def check_at_end(self) -> None:
        """Object to what shows only once the whole VCF has been read."""


def units_of(phasing: PhasedContig) -> Array:
    """For each site, the first site of its unit: its block, or itself if it only lacks a link.

    A call that the reads or the reference speak against is APART, and links to it are ignored.
    """
    lone = phasing.has_reason(NO_READS, NO_LINK, WEAK_LINK, LOW_QUALITY) & (phasing.heterozygosity >= 0.5)
    return np.where(phasing.blocks != UNPHASED, phasing.blocks, np.where(lone, np.arange(len(lone)), APART))
