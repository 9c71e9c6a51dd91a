"""Writing one sample's phase into the lines of a contig."""

import copy
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.calls import NO_ALLELE
from haplotool.core.phasing import DISTANCE_UNIT, LINK_SOURCES, UNPHASED, PhasedContig
from haplotool.core.ploidy import MAX_PLOIDY
from haplotool.core.qualities import MAX_QUALITY
from haplotool.formats.text.lines import Lines
from haplotool.formats.variants.call_text import (
    PATERNAL_FIRST,
    Genotype,
    clear_phase,
    format_keys,
    parse_genotype,
    value_of,
)
from haplotool.formats.variants.header import FIRST_SAMPLE, FORMAT
from haplotool.formats.variants.output.ordered_fields import OrderedFields, follow_genotypes
from haplotool.formats.variants.output.splicing import lines_with_phase, set_calls

# Qualities and shares as they are written, by their value in phreds or hundredths. The last is for NaN.
_QUALITIES = np.array([*(b"%d" % quality for quality in range(MAX_QUALITY + 1)), b"."], object)
_HUNDREDTHS = np.array([b"0.%02d" % share for share in range(100)], object)
_ZEROS = re.compile(rb"(,0)+$")  # at the end of a list of counts, which may leave them out
MAX_INTEGER = (1 << 31) - 1
MAX_EDITS_IN_PLACE = 8  # each copies the whole text
_EMPTY_COLUMNS = b"\t" * FORMAT


class FieldValues(NamedTuple):
    """One FORMAT field of some calls, in order of record."""

    records: Array
    values: Sequence[bytes] | Array


class CallEditor:
    """Writes the phased sites of a result. `genotypes` has the new GT of each regenotyped call; OG keeps the old one.

    With `as_hp` the phase goes into HP, as GATK wrote it, and not into GT and PS. With `adds_to_phase` the old phase
    of the other calls stays, and no LQ or PHD is written, since the links are not ours.
    """

    def __init__(
        self,
        sample: int,
        phasing: PhasedContig,
        genotypes: FieldValues | None = None,
        as_hp: bool = False,
        adds_to_phase: bool = False,
    ) -> None:
        self.sample, self.genotypes = sample, genotypes or FieldValues(phasing.records[:0], [])
        self._phasing, self._as_hp, self._adds_to_phase = phasing, as_hp, adds_to_phase
        self._phase_sets = phasing.phase_sets()

    def edit(self, first_record: int, lines: Lines) -> None:
        """Edit consecutive lines in place."""
        before, phasing = Lines(lines.text), self._phasing
        self._clear_old_phase(first_record, lines)
        rows, places = _among(self.genotypes.records, first_record, lines)
        old = [self._genotype(self._split(before[row])) for row in rows.tolist()]
        changes = map(b":".join, zip(self.genotypes.values[places], old, strict=True))
        set_calls(lines, self.sample, rows, (b"GT", b"OG"), Lines.of(changes).text)
        rows, places = _among(phasing.records, first_record, lines)
        phased = np.flatnonzero(phasing.blocks[places] != UNPHASED)
        rows, sites = rows[phased], places.start + phased
        ploidies = (phasing.haplotypes[sites] != NO_ALLELE).sum(1)
        for ploidy in np.flatnonzero(np.bincount(ploidies)).tolist():
            self._set_phase(rows[ploidies == ploidy], sites[ploidies == ploidy], ploidy, lines)
        shares = phasing.carrier_shares[sites]
        for key, texts, codes in (  # the fields that only some calls have: those whose code is not 0
            (b"PO", [b"", PATERNAL_FIRST], phasing.paternal_first[sites].astype(int)),
            (b"LS", [name.encode() for name in LINK_SOURCES], phasing.link_sources[sites]),
            (b"HCF", _HUNDREDTHS, (shares < 1) * (100 * shares).clip(1, 99).round().astype(int)),
        ):
            if len(having := np.flatnonzero(codes)):
                values = Lines.of(texts[code] for code in codes[having].tolist())
                set_calls(lines, self.sample, rows[having], (key,), values.text)
        counted = phasing.link_counts[sites].any(1)
        counts = (b",".join(b"%d" % count for count in row) for row in phasing.link_counts[sites[counted]].tolist())
        set_calls(lines, self.sample, rows[counted], (b"LSC",), Lines.of(_ZEROS.sub(b"", each) for each in counts).text)

    def _set_phase(self, rows: Array, sites: Array, ploidy: int, lines: Lines) -> None:
        phasing, phase_sets, alleles = self._phasing, self._phase_sets[sites], self._phasing.haplotypes[sites, :ploidy]
        if self._as_hp:
            written = (parse_genotype(self._genotype(self._split(lines[row]))) for row in rows.tolist())
            numbers = np.array(list(map(_haplotype_numbers, written, alleles.tolist())))
            forms = {b"HP": b",".join([b"%d-%d"] * ploidy)}
            columns = [column for own in numbers.T for column in (phase_sets, own)]
        else:
            forms = {b"GT": b"|".join([b"%d"] * ploidy), b"PS": b"%b" if self._adds_to_phase else b"%d"}
            columns = [*alleles.T, phasing.labels[sites] if self._adds_to_phase else phase_sets]
        qualities = {b"PQ": phasing.site_qualities} | ({} if self._adds_to_phase else {b"LQ": phasing.link_qualities})
        for key, values in qualities.items():
            forms[key] = b"%b"
            columns.append(_QUALITIES[np.fmax(values[sites], -1).astype(int)])
        if not self._adds_to_phase:
            distances = np.rint(phasing.distances[sites] / DISTANCE_UNIT)
            forms[b"PHD"], is_known = b"%b", distances <= MAX_INTEGER
            columns.append(np.where(is_known, np.where(is_known, distances, 0).astype(np.int64).astype(bytes), b"."))
        text = (b":".join(forms.values()) + b"\n") * len(rows) % tuple(np.column_stack(columns).ravel().tolist())
        set_calls(lines, self.sample, rows, list(forms), text)

    def _split(self, line: bytes) -> list[bytes]:
        return line.split(b"\t", FIRST_SAMPLE + self.sample + 1)

    def _genotype(self, fields: list[bytes]) -> bytes:
        return value_of(b"GT", format_keys(fields[FORMAT]), fields[FIRST_SAMPLE + self.sample].split(b":"))

    def _clear_old_phase(self, first_record: int, lines: Lines) -> None:
        rows = lines_with_phase(lines, self.sample)
        if self._adds_to_phase:
            rows = np.intersect1d(rows, _among(self._phasing.records, first_record, lines)[0]).astype(int).tolist()
        for row in rows:
            fields = self._split(lines[row])
            alleles = parse_genotype(self._genotype(fields)).alleles
            if 2 <= len(alleles) <= MAX_PLOIDY and min(alleles) >= 0:  # no other call can pass for part of our blocks
                clear_phase(fields, self.sample)
                lines[row] = b"\t".join(fields)


def edit_calls(editors: Sequence[CallEditor], first_record: int, lines: Lines, ordered: OrderedFields) -> None:
    """Edit consecutive lines in place. The values of `ordered` fields stay with their alleles."""
    before = Lines(lines.text)
    if len(editors) > MAX_EDITS_IN_PLACE:
        _edit_columns(editors, first_record, lines)
    else:
        for editor in editors:
            editor.edit(first_record, lines)
    if ordered and editors:
        lines.reset(Lines.of(follow_genotypes(*pair, ordered) for pair in zip(before, lines, strict=True)).text)


def _edit_columns(editors: Sequence[CallEditor], first_record: int, lines: Lines) -> None:
    """Each sample is edited in lines that hold only FORMAT and its own call, so the others' calls are not copied."""
    rows = [line.split(b"\t") for line in lines]
    formats: Sequence[bytes] = [row[FORMAT] for row in rows]
    for editor in editors:
        column, alone = FIRST_SAMPLE + editor.sample, copy.copy(editor)
        own = Lines.of(_EMPTY_COLUMNS + keys + b"\t" + row[column] for keys, row in zip(formats, rows, strict=True))
        alone.sample = 0
        alone.edit(first_record, own)
        cells = own.text.replace(b"\n", b"\t").split(b"\t")
        formats = cells[FORMAT :: FIRST_SAMPLE + 1]
        for row, call in zip(rows, cells[FIRST_SAMPLE :: FIRST_SAMPLE + 1], strict=True):
            row[column] = call
    for row, keys in zip(rows, formats, strict=True):
        row[FORMAT] = keys
    lines.reset(Lines.of(map(b"\t".join, rows)).text)


def _among(records: Array, first_record: int, lines: Lines) -> tuple[Array, slice]:
    """For those of the sorted records that are among the lines, their places there, and their part of `records`."""
    places = slice(*np.searchsorted(records, [first_record, first_record + len(lines)]).tolist())
    return records[places].astype(np.int64) - first_record, places


def _haplotype_numbers(written: Genotype, haplotypes: list[int]) -> list[int]:
    """For each allele as GT has it, the number of its haplotype, from 1."""
    left: list[int | None] = list(haplotypes)
    numbers = []
    for allele in written.alleles:
        numbers.append(left.index(allele) + 1)
        left[numbers[-1] - 1] = None
    return numbers
