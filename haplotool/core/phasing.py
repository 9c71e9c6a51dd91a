"""The phase of one sample on one contig, at any ploidy, whether it was just found or read from a VCF."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, across_columns, first_of_runs, run_starts
from haplotool.core.calls import NO_ALLELE, Calls
from haplotool.core.qualities import MAX_QUALITY, distance_of, error_at, error_of, quality_of

UNPHASED = -1  # in place of a block
NO_LABEL = b""  # of a block that no file has named
NO_PHASE_SET = b"."  # the label of a call with a bar and no PS; those of a contig are one block
MAX_PHASE_SET = (1 << 31) - 1  # what an integer field or tag holds

# Why a site is not phased, as the summary and the table of unphased calls spell it.
REASONS = (
    "phased", "no_reads", "reference_mismatch", "homozygous", "unrelated_to_haplotypes", "no_link", "weak_link",
    "low_quality", "overlap", "wrong_dosage",
)  # fmt: skip
(
    PHASED, NO_READS, REFERENCE_MISMATCH, HOMOZYGOUS, UNRELATED, NO_LINK, WEAK_LINK, LOW_QUALITY, OVERLAP, WRONG_DOSAGE,
) = range(len(REASONS))  # fmt: skip

# What links a site to the earlier ones of its block: the rows that the model solved, or a bridge between two blocks.
LINK_SOURCES = ("reads", "contacts", "methylation", "panel", "imbalance")
BY_READS, BY_CONTACTS, BY_METHYLATION, BY_PANEL, BY_IMBALANCE = range(len(LINK_SOURCES))
COUNTED_SOURCES = ("pedigree", "scaffold", *LINK_SOURCES[1:])  # all but molecules, in the order of LSC

DISTANCE_UNIT = 1e-5  # of PHD


def first_of_groups(groups: Array) -> Array:
    """For each element, the first one of its group. A group is any number from 0, and UNPHASED stays as it is."""
    firsts, members = np.full(len(groups), UNPHASED), (groups != UNPHASED).nonzero()[0]
    members = members[groups[members].argsort(kind="stable")]
    firsts[members] = first_of_runs(members, run_starts(groups[members]))
    return firsts


class PhasedContig(NamedTuple):
    """Arrays with a row per site, in order of record. Alleles have the record's numbers, as in GT.

    Once a solver or a reader has filled it in, its blocks change only through `drop`, `cut` and `join`, which work in
    place and keep their names and link qualities right.
    """

    records: Array  # the record's number within the contig
    positions: Array  # POS, from 1
    alleles: Array  # tuples: all the alleles of the record in upper case, REF first
    haplotypes: Array  # (sites, highest ploidy): the allele of each, or NO_ALLELE beyond the site's ploidy
    called: Array  # the same, sorted: the genotype in the VCF
    genotypes: Array  # what the reads and the caller's likelihoods together make of that
    blocks: Array  # the first site of the block, or UNPHASED
    labels: Array  # bytes: the phase set that a file gave, or NO_LABEL
    site_qualities: Array  # PQ, or NaN
    link_qualities: Array  # LQ; NaN at a block's first site, and where a file has none
    link_sources: Array  # into LINK_SOURCES; a bridge is named at the first site of each block that it joined on
    distances: Array  # the switch distance from the block's first site, see core/pairs.py; NaN if it is not known
    link_counts: Array  # (sites, COUNTED_SOURCES): the links of each kind from the block's first site to this one
    carrier_shares: Array  # below 1 if an allele is on only part of its haplotype's reads: the share that have it
    paternal_first: Array  # the first haplotype is known to be the father's
    heterozygosity: Array  # the posterior probability that the call is heterozygous
    reasons: Array  # into REASONS

    @classmethod
    def of(cls, records: Array, positions: Array, alleles: Array, haplotypes: Array) -> "PhasedContig":
        """With no site phased."""
        size, called = len(records), sort_alleles(haplotypes)
        return cls(
            records=records,
            positions=positions,
            alleles=alleles,
            haplotypes=haplotypes,
            called=called,
            genotypes=called.copy(),
            blocks=np.full(size, UNPHASED),
            labels=np.full(size, NO_LABEL, object),
            site_qualities=np.zeros(size),
            link_qualities=np.full(size, np.nan),
            link_sources=np.full(size, BY_READS, np.uint8),
            distances=np.full(size, np.nan),
            link_counts=np.zeros((size, len(COUNTED_SOURCES)), np.int32),
            carrier_shares=np.ones(size),
            paternal_first=np.zeros(size, np.bool_),
            heterozygosity=np.ones(size),
            reasons=np.full(size, NO_READS, np.uint8),
        )

    @classmethod
    def unphased(cls, calls: Calls) -> "PhasedContig":
        """The sites with the genotypes that they were called with."""
        rows, table = calls.site_rows, calls.table
        genotypes, called = table["genotype"][rows, : table["ploidy"][rows].max(initial=2)], table["homozygous_for"]
        numbers = calls.allele_numbers()[np.arange(len(rows))[:, None], genotypes]
        numbers[genotypes == NO_ALLELE] = NO_ALLELE
        phasing = cls.of(table["record"][rows], table["start"][rows] + 1, calls.alleles[rows], numbers)
        if len(homozygous := (called[rows] >= 0).nonzero()[0]):
            phasing.called[homozygous, :2] = numbers[homozygous, called[rows[homozygous]], None]
            phasing.genotypes[:] = phasing.called
        return phasing

    @classmethod
    def merge(cls, parts: Sequence["PhasedContig"]) -> "PhasedContig":
        """The sites of all the parts, whose blocks stay apart."""
        filled = [part for part in parts if len(part.records)] or parts[:1]
        if len(filled) == 1:
            return filled[0]
        width, padded, size = max(part.haplotypes.shape[1] for part in filled), [], 0
        for part in filled:
            padding = np.full((len(part.records), width - part.haplotypes.shape[1]), NO_ALLELE, np.int32)
            tables = (part.haplotypes, part.called, part.genotypes)
            haplotypes, called, genotypes = (np.hstack([each, padding]) for each in tables)
            blocks = np.where(part.is_phased, part.blocks + size, UNPHASED)
            padded.append(part._replace(haplotypes=haplotypes, called=called, genotypes=genotypes, blocks=blocks))
            size += len(blocks)
        joined = cls(*map(np.concatenate, zip(*padded, strict=True)))
        is_sorted = (np.diff(joined.records) > 0).all()
        return joined if is_sorted else joined.take(np.argsort(joined.records, kind="stable"))

    def take(self, sites: Array) -> "PhasedContig":
        """A copy with these sites, by their numbers. The links of those left out pass to the next of their blocks."""
        left_out = np.bincount(sites, minlength=len(self.blocks)) == 0
        taken = PhasedContig(*(column[sites] for column in self._without_links_of(left_out)))
        taken._name_blocks(taken.blocks)
        return taken

    @property
    def is_phased(self) -> Array:
        return self.blocks != UNPHASED

    @property
    def ploidies(self) -> Array:
        return across_columns(np.add, (self.haplotypes != NO_ALLELE).astype(np.int64))

    @property
    def first_alleles(self) -> Array:
        """At diploid sites, the allele of the first haplotype as the fragment matrix numbers it: 0 or 1."""
        return (self.haplotypes[:, 0] > self.haplotypes[:, 1]).view(np.int8)

    def has_reason(self, *reasons: int) -> Array:
        is_wanted = np.zeros(len(REASONS), np.bool_)
        is_wanted[list(reasons)] = True
        return is_wanted[self.reasons]

    def block_order(self) -> Array:
        """The phased sites, block after block."""
        phased = self.is_phased.nonzero()[0]
        return phased[self.blocks[phased].argsort(kind="stable")]

    def links(self) -> Array:
        """(links, 2): each two neighbouring sites of a block, block after block."""
        order = self.block_order()
        return np.array([order[:-1], order[1:]]).T[~run_starts(self.blocks[order])[1:]]

    def blocks_cut_at(self, sites: Array) -> Array:
        """What `blocks` would be if a new one began at each of these sites."""
        order, blocks = self.block_order(), self.blocks.copy()
        begins = (blocks[order] == order) | np.isin(order, sites)
        blocks[order] = first_of_runs(order, begins)
        return blocks

    def block_sizes(self) -> Array:
        """For each site, the number of sites in its block; 0 if it is unphased."""
        return np.bincount(self.blocks - UNPHASED)[self.blocks - UNPHASED] * self.is_phased

    def block_spans(self) -> Array:
        """The distance from the first site of each block to its last."""
        phased, spans = self.is_phased.nonzero()[0], np.full(len(self.blocks), -1)
        spans[self.blocks[phased]] = self.positions[phased] - self.positions[self.blocks[phased]]  # the last site wins
        return spans[spans >= 0]

    def phase_sets(self) -> Array:
        """Each phased site's PS as a number: its label if that is one, 0 for NO_PHASE_SET, or else the position of
        the block's first site, or the next number that is free."""
        firsts = (self.blocks == np.arange(len(self.blocks))).nonzero()[0]
        given = [_as_number(label) for label in self.labels[firsts].tolist()]
        taken, numbers = set(given), np.zeros(len(self.blocks), np.int64)
        for at, start in enumerate(self.positions[firsts].tolist()):
            if given[at] is None:
                number = min(start, MAX_PHASE_SET - 2 * len(firsts))
                while number in taken:
                    number += 1
                taken.add(number)
                given[at] = number
        numbers[firsts] = np.array(given)
        return numbers[self.blocks]

    def flip(self, sites: Array) -> None:
        """Exchange the first two haplotypes at these sites."""
        self.haplotypes[sites, :2] = self.haplotypes[sites, 1::-1]

    def drop(self, sites: Array, reason: int) -> None:
        """Leave these sites unphased. A switch before one of them is then a switch before the next of its block."""
        dropped = np.zeros(len(self.blocks), np.bool_)
        dropped[sites] = True
        dropped &= self.is_phased
        if dropped.any():
            remaining = self._without_links_of(dropped)
            self.link_qualities[:], self.link_sources[:] = remaining.link_qualities, remaining.link_sources
            self.reasons[dropped] = reason
            self._split(np.where(dropped, UNPHASED, self.blocks), WEAK_LINK)

    def cut(self, sites: Array, reason: int = WEAK_LINK) -> None:
        """Begin a new block at each of these sites. A site that this leaves alone is unphased for the `reason`."""
        if len(sites):
            self._split(self.blocks_cut_at(sites), reason)

    def join(self, sites: Array, groups: Array, link_qualities: Array) -> None:
        """Make one block of the `sites` of each group, which must be whole blocks or unphased sites.

        `groups` are numbers from 0, and `link_qualities` are the sites' in their new blocks.
        """
        blocks = self.blocks.copy()
        blocks[sites], self.link_qualities[sites], self.reasons[sites] = len(blocks) + groups, link_qualities, PHASED
        self._name_blocks(blocks)

    def _without_links_of(self, dropped: Array) -> "PhasedContig":
        """With the link quality and source of each dropped site passed on to the next kept one of its block."""
        if not (dropped & self.is_phased).any():
            return self
        order, qualities, sources = self.block_order(), self.link_qualities.copy(), self.link_sources.copy()
        kept, givers = np.flatnonzero(~dropped[order]), np.flatnonzero(dropped[order])
        givers = givers[givers < kept.max(initial=0)]
        givers, takers = order[givers], order[kept[kept.searchsorted(givers)]]
        givers, takers = (each[self.blocks[givers] == self.blocks[takers]] for each in (givers, takers))
        np.maximum.at(sources, takers, sources[givers])
        takers, places = np.unique(takers, return_inverse=True)
        # The highest quality only says that an error is too rare to state, and NaN that its probability is unknown.
        distances = np.where(qualities >= MAX_QUALITY, 0, distance_of(error_of(qualities)) + 0 * qualities)
        summed = distances[takers] + np.bincount(places, distances[givers], len(takers))
        qualities[takers] = np.minimum(qualities[takers], quality_of(error_at(summed)))
        return self._replace(link_qualities=qualities, link_sources=sources)

    def _split(self, groups: Array, reason: int) -> None:
        """A site that loses all its neighbours is unphased, unless it has a parent of origin or a named phase set."""
        had_neighbours = self.block_sizes() > 1
        self._name_blocks(groups)
        alone = had_neighbours & (self.block_sizes() == 1) & ~self.paternal_first & (self.labels == NO_LABEL)
        self.blocks[alone], self.reasons[alone] = UNPHASED, reason

    def _name_blocks(self, groups: Array) -> None:
        self.blocks[:] = first_of_groups(groups)
        unlinked = ~self.is_phased | (self.blocks == np.arange(len(groups)))
        self.link_qualities[unlinked], self.link_sources[unlinked] = np.nan, BY_READS


def sort_alleles(alleles: Array) -> Array:
    """Each row of an int32 table in order, with NO_ALLELE last."""
    return np.sort(alleles.view(np.uint32), axis=1).view(np.int32)


def _as_number(label: bytes) -> int | None:
    if label == NO_PHASE_SET:
        return 0
    return int(label) if label.isdigit() and len(label) <= 10 and int(label) <= MAX_PHASE_SET else None
