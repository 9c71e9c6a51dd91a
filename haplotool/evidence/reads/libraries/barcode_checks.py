"""Whether barcodes mark long molecules. BX also holds UMIs, which recur by chance and link nothing.

Two things tell: reads that share a barcode lie close together, and they agree on their haplotype.
"""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.evidence.reads.libraries.kinds import MAX_FRAGMENT_BASES
from haplotool.evidence.reads.libraries.tags import BARCODE_FACTOR

NEAR_BASES, FAR_BASES = 10_000, 30_000  # most molecules are longer than the first, and few much longer than the second
BEYOND_ANY_MOLECULE = 500_000
MIN_TESTED_READS = 200  # the barcodes of fewer are trusted
MIN_ENRICHMENT = 1.5  # of shared barcodes among near reads, over far ones
MIN_EXCESS_PAIRS, MIN_NEAR_PAIRS = 20, 100_000  # to show enrichment, and to show that there is none
MIN_KEPT_SHARE = 0.8  # of the excess of near pairs with one barcode, which must have one MI too
MIN_SEPARATED_SHARE = 0.5  # of the near pairs that have one barcode by chance, which MI must tell apart

MIN_COMPARISONS = 50  # of haplotypes, before barcodes are refuted
MIN_CONCORDANCE = 0.25  # between 0 for random barcodes and 1 for flawless molecules
MIN_DEVIATIONS = 3  # standard deviations above chance

_PLACE_BITS = 42


class Clustering(NamedTuple):
    """What the places of a library's reads say about its barcodes. Reads of one small target cannot decide."""

    needs_proof: bool = False  # from haplotypes
    is_refuted: bool = False
    uses_molecule_tag: bool = False


def clustering_of(places: Array, barcodes: Array, molecules: Array) -> Clustering:
    """Each array has an element per barcoded read. `places` count bases along the whole genome."""
    if len(places) < MIN_TESTED_READS:
        return Clustering()
    near, far = _count_pairs(places, np.zeros_like(places))
    by_barcode = _Sharing.of(places, barcodes, near, far)
    by_both = _Sharing.of(places, BARCODE_FACTOR * barcodes + molecules, near, far)
    if by_barcode.is_enriched:
        n_separated = by_barcode.seen - by_both.seen
        separates = n_separated >= max(MIN_SEPARATED_SHARE * by_barcode.by_chance, MIN_EXCESS_PAIRS)
        return Clustering(uses_molecule_tag=separates and by_both.seen >= MIN_KEPT_SHARE * by_barcode.excess)
    if by_both.is_enriched:  # very crowded barcodes, or an MI that was itself assigned by place
        return Clustering(needs_proof=True, uses_molecule_tag=True)
    return Clustering(True, bool(near >= MIN_NEAR_PAIRS and np.ptp(places) > BEYOND_ANY_MOLECULE))


class _Sharing(NamedTuple):
    """The pairs of near reads that have one label."""

    seen: int
    by_chance: float  # at the rate of far pairs

    @classmethod
    def of(cls, places: Array, labels: Array, n_near: int, n_far: int) -> "_Sharing":
        near, far = _count_pairs(places, labels)
        return cls(near, n_near * (far + 1) / (n_far + 1))

    @property
    def excess(self) -> float:
        return self.seen - self.by_chance

    @property
    def is_enriched(self) -> bool:
        return self.seen >= MIN_ENRICHMENT * self.by_chance and self.excess >= MIN_EXCESS_PAIRS


def _count_pairs(places: Array, labels: Array) -> tuple[int, int]:
    """The pairs of reads with one label that are near but not of one fragment, and those that are far apart."""
    ordered = np.sort(np.unique(labels, return_inverse=True)[1] << _PLACE_BITS | places)
    reaches = (MAX_FRAGMENT_BASES, NEAR_BASES, FAR_BASES, (1 << _PLACE_BITS) - 1 - int(places.max()))
    within = [int(ordered.searchsorted(ordered + reach, "right").sum()) for reach in reaches]
    return within[1] - within[0], within[3] - within[2]


def are_molecules(concordance: float, n_comparisons: int, needs_proof: bool) -> bool:
    """By comparisons of haplotypes. Each adds 1 to `concordance` if they agree, and chance adds 0 on average."""
    agrees = concordance >= MIN_CONCORDANCE * n_comparisons
    if needs_proof:
        return bool(agrees and concordance > MIN_DEVIATIONS * np.sqrt(n_comparisons))
    return bool(agrees or n_comparisons < MIN_COMPARISONS)


def link_concordance(columns: Array, scores: Array) -> tuple[float, int]:
    """For `are_molecules` where the phase is unknown: whether barcodes that link the same two sites do so alike.

    Both arrays have a row per link, with the entry before a gap and the entry after it.
    """
    distinct = columns[:, 0] != columns[:, 1]
    _, pairs = np.unique(columns[distinct, 0].astype(np.int64) << 32 | columns[distinct, 1], return_inverse=True)
    counts, sums = np.bincount(pairs), np.bincount(pairs, np.sign(scores[distinct]).prod(1))
    return float(((sums**2 - counts) / counts).sum()), int((counts - 1).sum())
