"""What Mendel's rules say about a sample's haplotypes, given its relatives' genotype likelihoods."""

import re
from collections.abc import Mapping

import numpy as np

from haplotool.core.arrays import Array
from haplotool.formats.ped import Parents
from haplotool.formats.vcf_calls import MISSING_ALLELE
from haplotool.formats.vcf_likelihoods import Likelihoods
from haplotool.phasing.summary import ParentCheck, PedigreeCounts

MIN_DOUBT = 1e-3  # a relative's call is wrong this often, however sure it is
PRIOR_CALLS = 100  # a few opposite calls in a small region do not make a parent doubtful
# Where two people are both homozygous, and not both for REF, strangers have opposite alleles about four times in ten.
STRANGER_RATE = 0.25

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

    def transmitted_scores(self, side: int, sites: Array) -> Array:
        """For each site of the father (side 0) or the mother, the odds that allele 1 went to the child."""
        if self._parents[side] is None:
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
