"""Writing one sample's phase into the lines of a contig."""

from collections.abc import Iterator

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.genospectrum import HETEROZYGOUS
from haplotool.core.phasing import PHASED, REASONS, UNPHASED, Phasing
from haplotool.formats.variants.calls import (
    PATERNAL_FIRST,
    clear_phase,
    format_keys,
    parse_genotype,
    set_call,
    value_of,
)
from haplotool.formats.variants.header import FIRST_SAMPLE, FORMAT


def phase_set_labels(starts: Array, blocks: Array) -> Array:
    """Each site's PS: the position of its block's first site, or the next free number if two blocks begin there."""
    firsts = np.flatnonzero(blocks == np.arange(len(blocks)))
    steps = np.arange(len(firsts))
    labels = np.zeros(len(blocks), np.int64)
    labels[firsts] = np.maximum.accumulate(starts[firsts] + 1 - steps) + steps
    return labels[blocks]


class Annotator:
    def __init__(self, sample: int, sites: Array, phasing: Phasing, regenotype: bool) -> None:
        self._sample = sample
        phased = np.flatnonzero(phasing.blocks != UNPHASED)
        first = phasing.first_alleles[phased]
        self._calls = np.column_stack(
            [
                sites["record"][phased],
                sites["numbers"][phased, first],
                sites["numbers"][phased, 1 - first],
                phase_set_labels(sites["start"], phasing.blocks)[phased],
                phasing.site_qualities[phased],
                np.where(phasing.blocks[phased] == phased, -1, phasing.link_qualities[phased]),
                phasing.paternal_first[phased],
            ]
        )
        changed = np.flatnonzero((phasing.genotypes != HETEROZYGOUS) & (phasing.reasons != PHASED) & regenotype)
        self._changes = np.column_stack(
            [sites["record"][changed], sites["numbers"][changed, phasing.genotypes[changed]]]
        )
        self.n_regenotyped = len(changed)

    def annotate(self, first_record: int, lines: list[bytes]) -> None:
        """Edit consecutive lines in place."""
        self._clear_old_phase(lines)
        calls = _among(self._calls, first_record, lines)
        for record, left, right, phase_set, site_quality, link_quality, paternal_first in calls:
            fields = lines[record].split(b"\t", FIRST_SAMPLE + self._sample + 1)
            call = {
                b"GT": b"%d|%d" % (left, right),
                b"PS": b"%d" % phase_set,
                b"PQ": b"%d" % site_quality,
                b"LQ": b"%d" % link_quality if link_quality >= 0 else b".",
            }
            if paternal_first:
                call[b"PO"] = PATERNAL_FIRST
            set_call(fields, self._sample, call)
            lines[record] = b"\t".join(fields)
        for record, allele in _among(self._changes, first_record, lines):
            fields = lines[record].split(b"\t", FIRST_SAMPLE + self._sample + 1)
            set_call(fields, self._sample, {b"GT": b"%d/%d" % (allele, allele), b"OG": self._value(b"GT", fields)})
            lines[record] = b"\t".join(fields)

    def _value(self, key: bytes, fields: list[bytes]) -> bytes:
        return value_of(key, format_keys(fields[FORMAT]), fields[FIRST_SAMPLE + self._sample].split(b":"))

    def _clear_old_phase(self, lines: list[bytes]) -> None:
        """Only diploid calls lose theirs: no other can be mistaken for a member of one of our blocks."""
        text = b"\n".join(lines)
        if not any(sign in text for sign in (b"|", b":PS", b":PQ", b":LQ", b":HP")):
            return
        for at, line in enumerate(lines):
            fields = line.split(b"\t", FIRST_SAMPLE + self._sample + 1)
            if parse_genotype(self._value(b"GT", fields)).is_diploid:
                clear_phase(fields, self._sample)
                lines[at] = b"\t".join(fields)


def _among(table: Array, first_record: int, lines: list[bytes]) -> Iterator[tuple[int, ...]]:
    """The rows, of a table sorted by record in its first column, that are about these lines; counted from them."""
    start, end = np.searchsorted(table[:, 0], [first_record, first_record + len(lines)])
    return zip((table[start:end, 0] - first_record).tolist(), *table[start:end, 1:].T.tolist(), strict=True)


def unphased_calls(sites: Array, phasing: Phasing) -> list[tuple[int, str]]:
    """The record and reason of each site that is left unphased."""
    left = np.flatnonzero(phasing.blocks == UNPHASED)
    return [
        (record, REASONS[code])
        for record, code in zip(sites["record"][left].tolist(), phasing.reasons[left].tolist(), strict=True)
    ]
