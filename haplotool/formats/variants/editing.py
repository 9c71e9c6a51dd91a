"""Writing one sample's phase into the lines of a contig."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.formats.variants.calls import clear_phase, format_keys, parse_genotype, set_call, value_of
from haplotool.formats.variants.header import FIRST_SAMPLE, FORMAT

NO_LINK_QUALITY = -1


class PhasedRecords(NamedTuple):
    """Calls of one ploidy, in order of record."""

    records: Array  # their numbers within the contig
    alleles: Array  # (calls, ploidy): each haplotype's allele, as the record numbers it
    phase_sets: Array
    site_qualities: Array
    link_qualities: Array  # NO_LINK_QUALITY at a block's first site


class FieldValues(NamedTuple):
    """One FORMAT field of some calls, in order of record."""

    records: Array
    values: Sequence[bytes]


class CallEditor(NamedTuple):
    sample: int  # its number in the VCF
    phased: Sequence[PhasedRecords]
    genotypes: FieldValues  # the new GT of each regenotyped call, unphased; the old one is kept in OG
    notes: Mapping[bytes, FieldValues]  # further fields, such as PO
    as_hp: bool = False  # write the phase in HP, as GATK did, and not in GT and PS
    cleared_ploidies: Sequence[int] = (2,)  # no other call can be mistaken for a member of one of our blocks

    def edit(self, first_record: int, lines: list[bytes]) -> None:
        """Edit consecutive lines in place."""
        self._clear_old_phase(lines)
        for at, place in _among(self.genotypes.records, first_record, lines):
            fields = self._split(lines[at])
            set_call(fields, self.sample, {b"GT": self.genotypes.values[place], b"OG": self._genotype(fields)})
            lines[at] = b"\t".join(fields)
        for calls in self.phased:
            self._set_phase(calls, first_record, lines)
        for key, note in self.notes.items():
            for at, place in _among(note.records, first_record, lines):
                fields = self._split(lines[at])
                set_call(fields, self.sample, {key: note.values[place]})
                lines[at] = b"\t".join(fields)

    def _set_phase(self, calls: PhasedRecords, first_record: int, lines: list[bytes]) -> None:
        start, end = np.searchsorted(calls.records, [first_record, first_record + len(lines)])
        form = b"|".join([b"%d"] * calls.alleles.shape[1])
        columns = (column[start:end].tolist() for column in calls)
        for record, alleles, phase_set, site_quality, link_quality in zip(*columns, strict=True):
            fields = self._split(lines[record - first_record])
            if self.as_hp:
                call = {b"HP": _hp(parse_genotype(self._genotype(fields)).alleles, alleles, phase_set)}
            else:
                call = {b"GT": form % tuple(alleles), b"PS": b"%d" % phase_set}
            call[b"PQ"], call[b"LQ"] = b"%d" % site_quality, b"%d" % link_quality if link_quality >= 0 else b"."
            set_call(fields, self.sample, call)
            lines[record - first_record] = b"\t".join(fields)

    def _split(self, line: bytes) -> list[bytes]:
        return line.split(b"\t", FIRST_SAMPLE + self.sample + 1)

    def _genotype(self, fields: list[bytes]) -> bytes:
        return value_of(b"GT", format_keys(fields[FORMAT]), fields[FIRST_SAMPLE + self.sample].split(b":"))

    def _clear_old_phase(self, lines: list[bytes]) -> None:
        text = b"\n".join(lines)
        if not any(sign in text for sign in (b"|", b":PS", b":PQ", b":LQ", b":HP")):
            return
        for at, line in enumerate(lines):
            fields = self._split(line)
            alleles = parse_genotype(self._genotype(fields)).alleles
            if len(alleles) in self.cleared_ploidies and min(alleles) >= 0:
                clear_phase(fields, self.sample)
                lines[at] = b"\t".join(fields)


def _among(records: Array, first_record: int, lines: list[bytes]) -> Iterator[tuple[int, int]]:
    """For each of the sorted records that is among the lines, its place there and its place in `records`."""
    start, end = np.searchsorted(records, [first_record, first_record + len(lines)])
    return zip((records[start:end] - first_record).tolist(), range(start, end), strict=True)


def _hp(written: Sequence[int], haplotypes: list[int], phase_set: int) -> bytes:
    """For each allele as GT has it, the phase set and the number of its haplotype."""
    left: list[int | None] = list(haplotypes)
    numbers = []
    for allele in written:
        numbers.append(left.index(allele))
        left[numbers[-1]] = None
    return b",".join(b"%d-%d" % (phase_set, number + 1) for number in numbers)
