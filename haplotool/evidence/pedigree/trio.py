"""What Mendel's rules say about a sample's haplotypes, given its relatives' genotype likelihoods."""

import re
from collections.abc import Mapping

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.evidence import Evidence
from haplotool.core.phasing import UNPHASED, Phasing
from haplotool.evidence.counts import ParentCheck, PedigreeCounts
from haplotool.evidence.rows import rows_by_label, weights_of
from haplotool.evidence.scaffold import PHASE_SET
from haplotool.formats.tables.ped import Parents
from haplotool.formats.variants.calls import MISSING_ALLELE
from haplotool.formats.variants.likelihoods import Likelihoods

MIN_DOUBT = 1e-3  # a relative's call is wrong this often, however sure it is
PRIOR_CALLS = 100  # a few opposite calls in a small region do not make a parent doubtful
# Where two people are both homozygous, and not both for REF, strangers have opposite alleles about four times in ten.
STRANGER_RATE = 0.25
MIN_INHERITED_LINK = 30  # phred; as sure as the model takes a scaffold's links to be
MAX_INHERITED_QUALITY = 20  # a parent's phase rests in part on the genotypes that the child's own row counts already

_ONE_PARENT_CONTIG = re.compile(r"(chr)?(X|Y|M|MT)", re.IGNORECASE)


class Trio:
    """A child and its one or two parents on one contig."""

    def __init__(self, contig: str, child: str, parents: Parents, calls: Mapping[str, Likelihoods]) -> None:
        self._child, self._parents = calls[child], [calls[name] if name else None for name in parents]
        own = self._child.alleles
        theirs = [np.full_like(own, MISSING_ALLELE) if one is None else one.alleles for one in self._parents]
        homozygous = (own[:, 0] == own[:, 1]) & (own[:, 0] != MISSING_ALLELE)
        # Many callers write a man's X and Y as homozygous.
        self._from_one = homozygous if _ONE_PARENT_CONTIG.fullmatch(contig) else self._child.haploid
        self._conflicts = _conflicts(own, theirs[0], theirs[1], self._from_one)
        self._checks = [_check(own, alleles, homozygous & ~self._from_one) for alleles in theirs]
        for side, name in enumerate(parents):
            if name and self._rate(side) > STRANGER_RATE:
                self._parents[side] = None
                self._checks[side].ignored_contigs.append(contig)
        highest = np.maximum(theirs[0][:, 1], theirs[1][:, 1])
        checked = (own[:, 0] != MISSING_ALLELE) & (highest != MISSING_ALLELE) & (np.maximum(highest, own[:, 1]) > 0)
        by_name = {name: check for name, check in zip(parents, self._checks, strict=True) if name}
        self.counts = PedigreeCounts(int(checked.sum()), int((self._conflicts & checked).sum()), by_name)

    def paternal_scores(self, sites: Array) -> Array:
        """For each of the child's sites, the phred-scaled odds that allele 1 is the father's."""
        father, mother = self._gametes(0, sites), self._gametes(1, sites)
        return self._scores(father[:, 1] * mother[:, 0], father[:, 0] * mother[:, 1], sites)

    def homozygous_penalties(self, sites: Array) -> Array:
        """(sites, 2): what the parents say against the child having only allele 0, or only 1.

        They are never taken to speak for it, since that would count against every new mutation.
        """
        father, mother = self._gametes(0, sites)[:, :2], self._gametes(1, sites)[:, :2]
        odds = (father * mother[:, ::-1]).mean(1, keepdims=True) / (father * mother)
        return np.where(self._conflicts[sites["record"], None], 0, 10 * np.log10(np.maximum(odds, 1)))

    def trusts(self, side: int) -> bool:
        return self._parents[side] is not None

    def transmitted_scores(self, side: int, sites: Array) -> Array:
        """For each site of the father (side 0) or the mother, the odds that allele 1 went to the child."""
        if not self.trusts(side):
            return np.zeros(len(sites))
        other = np.where(self._from_one[sites["record"], None], 1, self._gametes(1 - side, sites))
        passed = _doubted(np.einsum("sab,sb->sa", self._child.at_sites(sites), other), self._doubt(side))
        if side == 0:
            passed[self._child.haploid[sites["record"]]] = 1  # a son's X is not his father's
        return self._scores(passed[:, 1], passed[:, 0], sites)

    def _gametes(self, side: int, sites: Array) -> Array:
        """(sites, 3): how well a parent's call fits having passed on each allele, whichever it kept."""
        parent = self._parents[side]
        if parent is None:
            return np.ones((len(sites), 3))
        return _doubted(parent.at_sites(sites).sum(2), self._doubt(side))

    def _rate(self, side: int) -> float:
        return self._checks[side].opposite / (self._checks[side].homozygous + PRIOR_CALLS)

    def _doubt(self, side: int) -> float:
        return max(MIN_DOUBT, self._rate(side) / 2)  # either of the two calls may be the wrong one

    def _scores(self, for_1: Array, for_0: Array, sites: Array) -> Array:
        """A conflict says nothing: a new mutation must not get its parent from whose call is the weaker."""
        return np.where(self._conflicts[sites["record"]], 0, 10 * np.log10(for_1 / for_0))


def inherited_rows(sites: Array, parent_sites: Array, parent: Phasing) -> Evidence:
    """A parent's blocks as a scaffold for its child: where both have the same two alleles, they have the same phase."""
    phased = np.flatnonzero(parent.blocks != UNPHASED)
    phased = phased[np.argsort(parent.blocks[phased], kind="stable")]
    labels = np.cumsum((parent.blocks[phased] == phased) | (parent.link_qualities[phased] < MIN_INHERITED_LINK))
    _, ours, at = np.intersect1d(sites["record"], parent_sites["record"][phased], return_indices=True)
    theirs = phased[at]
    same = (sites["numbers"][ours] == parent_sites["numbers"][theirs]).all(1)
    weights = weights_of(np.minimum(parent.site_qualities[theirs], MAX_INHERITED_QUALITY))
    return rows_by_label(PHASE_SET, labels[at], ours, same * np.where(parent.first_alleles[theirs], weights, -weights))


def _doubted(fits: Array, doubt: float) -> Array:
    return fits / np.maximum(fits.max(1, keepdims=True), 1e-30) + doubt


def _conflicts(child: Array, father: Array, mother: Array, from_one: Array) -> Array:
    """The records at which the called genotypes break Mendel's rules. A parent with no call fits anything."""

    def gives(parent: Array, which: int) -> Array:
        return (parent[:, 0] == MISSING_ALLELE) | (parent[:, 0] == child[:, which]) | (parent[:, 1] == child[:, which])

    from_both = (gives(father, 0) & gives(mother, 1)) | (gives(father, 1) & gives(mother, 0))
    return ~np.where(from_one, gives(father, 0) | gives(mother, 0), from_both) & (child[:, 0] != MISSING_ALLELE)


def _check(child: Array, parent: Array, homozygous: Array) -> ParentCheck:
    """Homozygous calls tell a stranger from a parent, however many false heterozygous ones there are."""
    both = homozygous & (parent[:, 0] == parent[:, 1]) & (parent[:, 0] != MISSING_ALLELE)
    both &= (child[:, 0] > 0) | (parent[:, 0] > 0)
    return ParentCheck(int(both.sum()), int((both & (child[:, 0] != parent[:, 0])).sum()))
