"""From the phase of a sample's sites to what is written in its records."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, join_records
from haplotool.core.genospectrum import HETEROZYGOUS
from haplotool.core.phasing import BY_READS, LINK_SOURCES, MAX_QUALITY, NO_READS, PHASED, REASONS, UNPHASED, Phasing
from haplotool.evidence.same_events import Repeats
from haplotool.formats.variants.calls import PATERNAL_FIRST
from haplotool.formats.variants.output.editing import NO_LINK_QUALITY, FieldValues, PhasedRecords

_ALLELES_OF = np.array([(0, 0), (1, 1), (0, 1)])  # each genotype of the papers
_HUNDREDTHS = [b"0.%02d" % share for share in range(100)]


class SiteCalls(NamedTuple):
    """Sites in order of record, with their phase."""

    sites: Array  # VARIANT
    phasing: Phasing

    @classmethod
    def of(cls, sites: Array, phasing: Phasing, repeats: Repeats) -> "SiteCalls":
        """A record that repeats another file's event gets the phase of the site that stood for it."""
        unread = (sites["homozygous_for"] >= 0) & (phasing.reasons == NO_READS)
        phasing.genotypes[unread] = sites["homozygous_for"][unread]
        if not len(repeats.sites):
            return cls(sites, phasing)
        every = join_records([sites, repeats.sites], sites.dtype)
        order = np.argsort(every["record"])
        columns = np.r_[np.arange(len(sites)), repeats.columns][order]
        swapped = np.r_[np.zeros(len(sites), np.int8), repeats.swapped][order]
        own = _take_sites(phasing, columns)
        own.first_alleles[:] ^= swapped
        own.genotypes[:] ^= swapped * (own.genotypes != HETEROZYGOUS)
        phased = np.flatnonzero(own.blocks != UNPHASED)
        _, firsts, inverse = np.unique(own.blocks[phased], return_index=True, return_inverse=True)
        own.blocks[phased] = phased[firsts][inverse]
        # Nothing can switch between two records of one event, so only the first of them bears the link.
        later = np.ones(len(columns), np.bool_)
        later[np.unique(columns, return_index=True)[1]] = False
        own.link_qualities[later], own.link_sources[later] = MAX_QUALITY, BY_READS
        return cls(every[order], own)

    def phased(self) -> PhasedRecords:
        sites, phasing = self
        phased = np.flatnonzero(phasing.blocks != UNPHASED)
        first = phasing.first_alleles[phased]
        return PhasedRecords(
            records=sites["record"][phased],
            alleles=np.column_stack([sites["numbers"][phased, first], sites["numbers"][phased, 1 - first]]),
            phase_sets=phase_set_labels(sites["start"], phasing.blocks)[phased],
            site_qualities=phasing.site_qualities[phased],
            link_qualities=np.where(phasing.blocks[phased] == phased, NO_LINK_QUALITY, phasing.link_qualities[phased]),
        )

    def notes(self) -> dict[bytes, FieldValues]:
        """The fields that only some phased calls have."""
        shares = self.phasing.carrier_shares
        return {
            b"PO": self._note(self.phasing.paternal_first, [b"", PATERNAL_FIRST]),
            b"LS": self._note(self._bridges(), [name.encode() for name in LINK_SOURCES]),
            b"HCF": self._note((shares < 1) * np.clip(100 * shares, 1, 99).round().astype(int), _HUNDREDTHS),
        }

    def joins(self, contig: str) -> dict[str, dict[str, list[int]]]:
        """By bridge and contig, the POS of each site that a bridge joined to those before it."""
        bridges, positions = self._bridges(), self.sites["start"] + 1
        return {
            LINK_SOURCES[code]: {contig: positions[bridges == code].tolist()}
            for code in sorted(set(bridges[bridges != BY_READS].tolist()))  # np.unique would import numpy.ma
        }

    def called_genotypes(self) -> Array:
        """As the VCF has them, in the papers' codes."""
        return np.where(self.sites["homozygous_for"] < 0, HETEROZYGOUS, self.sites["homozygous_for"])

    def new_genotypes(self, regenotype: bool) -> FieldValues:
        sites, phasing = self
        stays_heterozygous = (phasing.reasons == PHASED) & (sites["homozygous_for"] < 0)
        changed = np.flatnonzero((phasing.genotypes != self.called_genotypes()) & ~stays_heterozygous & regenotype)
        pairs = np.take_along_axis(sites["numbers"][changed], _ALLELES_OF[phasing.genotypes[changed]], 1)
        return FieldValues(sites["record"][changed], [b"%d/%d" % (*sorted(pair),) for pair in pairs.tolist()])

    def made_heterozygous(self) -> Array:
        return (self.sites["homozygous_for"] >= 0) & (self.phasing.genotypes == HETEROZYGOUS)

    def unphased(self) -> list[tuple[int, str]]:
        """The record and reason of each heterozygous call that is left unphased."""
        heterozygous = (self.sites["homozygous_for"] < 0) | self.made_heterozygous()
        left = np.flatnonzero((self.phasing.blocks == UNPHASED) & heterozygous)
        reasons = (REASONS[code] for code in self.phasing.reasons[left].tolist())
        return list(zip(self.sites["record"][left].tolist(), reasons, strict=True))

    def _bridges(self) -> Array:
        blocks = self.phasing.blocks
        return np.where((blocks != UNPHASED) & (blocks != np.arange(len(blocks))), self.phasing.link_sources, BY_READS)

    def _note(self, codes: Array, texts: Sequence[bytes]) -> FieldValues:
        """Code 0 writes nothing."""
        chosen = np.flatnonzero((codes != 0) & (self.phasing.blocks != UNPHASED))
        return FieldValues(self.sites["record"][chosen], [texts[code] for code in codes[chosen].tolist()])


def phase_set_labels(starts: Array, blocks: Array) -> Array:
    """Each site's PS: the position of its block's first site, or the next free number if two blocks begin there."""
    firsts = np.flatnonzero(blocks == np.arange(len(blocks)))
    steps = np.arange(len(firsts))
    labels = np.zeros(len(blocks), np.int64)
    labels[firsts] = np.maximum.accumulate(starts[firsts] + 1 - steps) + steps
    return labels[blocks]


def _take_sites(phasing: Phasing, columns: Array) -> Phasing:
    by_site = {name: values[columns] for name, values in phasing._asdict().items() if name != "set_aside"}
    return phasing._replace(**by_site)
