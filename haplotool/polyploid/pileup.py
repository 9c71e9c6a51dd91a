"""The fragments over a stretch of sites, as a dense table in which each fragment keeps to one slot.

A slot's next fragment follows a switch that is certain, so the solver sees only slots and need not know of fragments.
"""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, distinct, offsets_of
from haplotool.core.evidence import NEW_ALIGNMENT, REVERSE_STRAND, Evidence
from haplotool.core.kernels.jit import leaf, lean_kernel
from haplotool.core.ploidy import MAX_PLOIDY
from haplotool.model.first_answer.selection import select_fragments
from haplotool.model.pileup import SWITCH_PER_JOIN

# More reads than this add no certainty about phase, and would make a small bias between alleles prove a wrong dosage.
# Chosen by hand; it is twice the depth of the deepest simulated set.
SLOTS_PER_HAPLOTYPE = 30
NO_SLOT = -1
NO_ENTRY = 2  # in place of a strand


class DensePileup(NamedTuple):
    allele_offsets: Array  # site j has the rows allele_offsets[j]:allele_offsets[j + 1] of `likelihoods`
    likelihoods: (
        Array  # (alleles, slots): the likelihood of an allele, over that of one sampled from its strand's reads
    )
    switch_rates: Array  # (sites, slots): the probability that the haplotype is resampled just before the site


class Fragments(NamedTuple):
    """Evidence whose columns are sites, of which one with several ALTs can have several entries in a row."""

    evidence: Evidence
    alleles: Array  # per entry: the allele that it weighs against allele 0
    odds: Array  # per entry: the score, as a ratio

    def ends(self, rows: Array) -> tuple[Array, Array]:
        """The first and the last site of each of these fragments."""
        return _ends(self.evidence, rows)


class SlotLayout(NamedTuple):
    """The chosen fragments in order of their first site."""

    rows: Array
    slots: Array
    firsts: Array
    reaches: Array  # the last site of this fragment or any earlier one

    def over(self, start: int, end: int) -> "SlotLayout":
        """At least the fragments that span one of these sites."""
        near = slice(self.reaches.searchsorted(start), self.firsts.searchsorted(end))
        return SlotLayout(*(column[near] for column in self))


def lay_out(evidence: Evidence, n_sites: int, ploidy: int) -> SlotLayout:
    """No row may be empty."""
    n_slots = SLOTS_PER_HAPLOTYPE * ploidy
    rows = np.arange(evidence.n_fragments)
    (firsts, lasts), draws = _ends(evidence, rows), np.random.default_rng(0).random(len(rows))
    if depths_of(firsts, lasts + 1, n_sites).max() > n_slots:
        # Depth counts haplotypes, so the choice must not look at alleles. Those over a thin link are likeliest to stay.
        thinnest = np.minimum.reduceat(depths_of(firsts, lasts, n_sites), np.column_stack([firsts, lasts]).ravel())[::2]
        rows = distinct(np.r_[select_fragments(evidence, n_sites, n_slots, -draws * thinnest), rows[firsts == lasts]])
    rows = rows[np.lexsort((draws[rows], firsts[rows] == lasts[rows], firsts[rows]))]  # lone entries fill what is left
    slots = np.empty(len(rows), np.int64)
    _assign_slots(firsts[rows], lasts[rows], np.full(n_slots, -1), slots)
    rows = rows[slots != NO_SLOT]
    return SlotLayout(rows, slots[slots != NO_SLOT], firsts[rows], np.maximum.accumulate(lasts[rows]))


def _ends(evidence: Evidence, rows: Array) -> tuple[Array, Array]:
    columns, offsets = evidence.columns, evidence.offsets
    return columns[offsets[rows]].astype(np.int64), columns[offsets[rows + 1] - 1].astype(np.int64)


def depths_of(starts: Array, ends: Array, size: int, weights: Array | None = None) -> Array:
    """For each place from 0 to `size`, the number of half-open ranges over it, or the sum of their weights."""
    return np.cumsum(np.bincount(starts, weights, size + 1) - np.bincount(ends, weights, size + 1))


@lean_kernel
def _assign_slots(firsts: Array, lasts: Array, taken_until: Array, slots: Array) -> None:
    for number in range(len(firsts)):
        slots[number] = NO_SLOT
        for slot in range(len(taken_until)):
            if taken_until[slot] < firsts[number]:
                slots[number], taken_until[slot] = slot, lasts[number]
                break


def pile_up(fragments: Fragments, layout: SlotLayout, sites: Array, start: int, end: int) -> DensePileup:
    """Of the sites from start to end, which are numbered from 0 in the result."""
    layout = layout.over(start, end)
    offsets, n_slots = offsets_of(sites["n_alleles"][start:end]), layout.slots.max(initial=0) + 1
    pileup = DensePileup(
        offsets, np.ones((offsets[-1], n_slots), np.float32), np.ones((end - start, n_slots), np.float32)
    )
    strands = np.full(pileup.switch_rates.shape, NO_ENTRY, np.uint8)
    _fill(fragments, layout, np.ascontiguousarray(sites["start"][start:end]), start, pileup, strands)
    _divide_by_background(pileup, strands, np.empty((NO_ENTRY + 1, MAX_PLOIDY + 1)))
    return pileup


@lean_kernel
def _fill(
    fragments: Fragments, layout: SlotLayout, positions: Array, start: int, pileup: DensePileup, strands: Array
) -> None:
    evidence = fragments.evidence
    for number, row in enumerate(layout.rows):
        slot, kind, previous = layout.slots[number], evidence.rows[row], layout.firsts[number] - start
        for entry in range(evidence.offsets[row], evidence.offsets[row + 1]):
            site = evidence.columns[entry] - start
            for passed in range(max(previous, 0) + 1, min(site + 1, len(positions))):
                pileup.switch_rates[passed, slot] = min(
                    kind.switch_per_base * (positions[passed] - positions[passed - 1]), 0.5
                )
            if site >= len(positions):
                break
            if site >= 0:
                pileup.likelihoods[pileup.allele_offsets[site] + fragments.alleles[entry], slot] = fragments.odds[entry]
                strands[site, slot] = evidence.marks[entry] & REVERSE_STRAND
            if site > max(previous, 0):
                joined = SWITCH_PER_JOIN if evidence.marks[entry] & NEW_ALIGNMENT else 0.0
                pileup.switch_rates[site, slot] += kind.switch_per_entry + joined
            previous = site


@leaf
def _total(values: Array) -> float:
    total = 0.0
    for value in values:
        total += value
    return total


@lean_kernel
def _divide_by_background(pileup: DensePileup, strands: Array, frequencies: Array) -> None:
    """Frequencies are by strand, or errors of one strand would tell two identical haplotypes apart."""
    for site in range(len(strands)):
        likelihoods = pileup.likelihoods[pileup.allele_offsets[site] : pileup.allele_offsets[site + 1]]
        frequencies[:] = 0.5  # a pseudocount: Jeffreys's prior
        for slot, strand in enumerate(strands[site]):
            share = 1 / _total(likelihoods[:, slot])
            for allele in range(len(likelihoods)):
                frequencies[strand, allele] += likelihoods[allele, slot] * share
        for strand in range(len(frequencies)):
            total = _total(frequencies[strand, : len(likelihoods)])
            for allele in range(len(likelihoods)):
                frequencies[strand, allele] /= total
        for slot, strand in enumerate(strands[site]):
            background = 0.0
            for allele in range(len(likelihoods)):
                background += frequencies[strand, allele] * likelihoods[allele, slot]
            for allele in range(len(likelihoods)):
                likelihoods[allele, slot] /= background
