"""The heterozygous calls of a VCF with their phase, whichever tool wrote it."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.calls import NO_ALLELE
from haplotool.core.phasing import (
    BY_READS,
    COUNTED_SOURCES,
    DISTANCE_UNIT,
    LINK_SOURCES,
    NO_LABEL,
    NO_PHASE_SET,
    UNPHASED,
    PhasedContig,
)
from haplotool.formats.text.spans import Fields, Spans
from haplotool.formats.variants.call_text import (
    MISSING_ALLELE,
    PATERNAL_FIRST,
    allele_lists,
    format_keys,
    parse_genotype,
)
from haplotool.formats.variants.header import FIRST_SAMPLE, FORMAT, REF
from haplotool.formats.variants.phase_lists import join_diploid_sets, listed_phase
from haplotool.formats.variants.reader import Chunk

MAX_SHIFT_BASES = 100  # by which left-aligning may move an indel before the first call of its block

_GATK_HP = re.compile(rb"(\d+)-\d{1,3}(?:,\1-\d{1,3})+")  # block and haplotype of each allele of GT
_KEYS = (b"GT", b"PS", b"HP", b"PQ", b"LQ", b"LS", b"PHD", b"LSC", b"HCF", b"PO", b"PSL", b"PSQ")
_LARGEST_NUMBER = float(np.finfo(np.float32).max)
_ABSENT = 1 << 30  # a place beyond the end of any call
_SOURCE_CODES = {name.encode(): code for code, name in enumerate(LINK_SOURCES)}


def phased_contigs(chunks: Iterable[Chunk], samples: Sequence[int]) -> Iterator[tuple[str, list[PhasedContig]]]:
    """Each contig, with the phase of each of `samples`. Records are counted from the contig's first."""
    for contig, run in groupby(chunks, attrgetter("contig")):
        parts, records = [], 0
        for chunk in run:
            table = ChunkTable(chunk)
            parts.append([table.calls(sample, records) for sample in samples])
            records += len(chunk.lines)
        yield contig, [phase_of(pieces) for pieces in zip(*parts, strict=True)]


def phase_of(parts: Sequence[PhasedContig]) -> PhasedContig:
    """From what `ChunkTable.calls` gave for each chunk of a contig: the calls with one label are a block."""
    phasing = PhasedContig.merge(parts)
    labels = phasing.labels.tolist()
    if joined := join_diploid_sets(dict.fromkeys(labels)):
        labels, reversed_sets = zip(*(joined.get(label, (label, False)) for label in labels), strict=True)
        phasing.labels[:] = labels
        phasing.flip(np.array(reversed_sets) & (phasing.ploidies == 2))
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))} | {NO_LABEL: UNPHASED}
    groups = np.fromiter(map(numbers.__getitem__, labels), np.int64, len(labels))
    phased, starts = np.flatnonzero(groups != UNPHASED), (phasing.distances == 0) & np.isnan(phasing.link_qualities)
    phasing.join(phased, groups[phased], phasing.link_qualities[phased])
    _forget_stale_qualities(phasing, phased[starts[phased]])
    return phasing


def _forget_stale_qualities(phasing: PhasedContig, starts: Array) -> None:
    """Of each block that holds the start of another of ours: some tool has joined the two, and kept our fields.

    `starts` are the phased sites with a PHD of 0 and no LQ. If a block has no LQ at all, that says nothing.
    """
    inner = starts[phasing.positions[starts] > phasing.positions[phasing.blocks[starts]] + MAX_SHIFT_BASES]
    if len(inner):
        blocks = np.intersect1d(phasing.blocks[inner], phasing.blocks[~np.isnan(phasing.link_qualities)])
        stale = np.isin(phasing.blocks, blocks)
        phasing.site_qualities[stale] = phasing.link_qualities[stale] = phasing.distances[stale] = np.nan
        phasing.link_sources[stale], phasing.link_counts[stale], phasing.paternal_first[stale] = BY_READS, 0, False


class ChunkTable:
    """A chunk cut into columns once, for any number of samples."""

    def __init__(self, chunk: Chunk) -> None:
        self.columns = Spans.of_lines(chunk.lines).split(b"\t")
        self.positions = np.array(chunk.positions, np.int64)
        # Each distinct tuple of alleles, and which one each record has.
        self.variants, self.variant_numbers = allele_lists(self.columns.field(REF, 2))
        formats, layouts = self.columns.field(FORMAT).distinct()
        places = [[format_keys(text).get(key, _ABSENT) for key in _KEYS] for text in formats]
        self._places = dict(zip(_KEYS, np.array(places, np.int64).reshape(-1, len(_KEYS))[layouts].T, strict=True))

    def calls(
        self, sample: int, first_record: int = 0, qualities: bool = True, with_homozygous: bool = False
    ) -> PhasedContig:
        """The heterozygous calls with their labels, of which `phase_of` makes blocks.

        One that names an allele that its record lacks is left out. Without `qualities`, only the phase is read.
        `with_homozygous` adds the other calls that have an ALT, haploid ones too.
        """
        values = self.columns.field(FIRST_SAMPLE + sample).split(b":")
        texts, kinds = self._distinct(values, b"GT")
        spellings: list[tuple[bytes, ...]] = [(text,) for text in texts]
        for key in (b"HP", b"PSL"):
            texts, numbers = self._distinct(values, key)
            pairs = np.arange(len(spellings))
            if len(texts) > 1:
                pairs, kinds = np.unique(kinds * len(texts) + numbers, return_inverse=True)
            spellings = [(*spellings[pair // len(texts)], texts[pair % len(texts)]) for pair in pairs.tolist()]
        orders = [_order(*spelling) for spelling in spellings]
        haplotypes = _allele_table([order.haplotypes for order in orders], 1 if with_homozygous else 2)
        highest, n_alleles = haplotypes.max(axis=1)[kinds], np.array(list(map(len, self.variants)), np.int64)
        rows = np.flatnonzero((highest > 0) & (highest < n_alleles[self.variant_numbers]))
        alleles, kinds = self.variants[self.variant_numbers[rows]], kinds[rows]
        calls = PhasedContig.of(rows + first_record, self.positions[rows], alleles, haplotypes[kinds])
        calls.labels[:] = np.where(
            np.array([order.barred for order in orders], np.bool_)[kinds],
            self._read(values, b"PS", lambda text: text or NO_PHASE_SET, object)[rows],
            np.fromiter((order.label for order in orders), object, len(orders))[kinds],
        )
        calls.site_qualities[:] = np.nan
        if qualities:
            site, listed = self._read(values, b"PQ", _quality, float), self._read(values, b"PSQ", _least_quality, float)
            calls.site_qualities[:] = np.where(np.isnan(site), listed, site)[rows]
            calls.link_qualities[:] = self._read(values, b"LQ", _quality, float)[rows]
            calls.link_sources[:] = self._read(values, b"LS", _link_source, np.uint8)[rows]
            calls.distances[:] = self._read(values, b"PHD", _number, float)[rows] * DISTANCE_UNIT
            calls.link_counts[:] = self._read(values, b"LSC", _counts, np.int32).reshape(-1, len(COUNTED_SOURCES))[rows]
            calls.carrier_shares[:] = np.fmin(self._read(values, b"HCF", _quality, float)[rows], 1)
            calls.paternal_first[:] = self._read(values, b"PO", lambda text: text.strip() == PATERNAL_FIRST, bool)[rows]
        return calls

    def _distinct(self, values: Fields, key: bytes) -> tuple[list[bytes], Array]:
        """The different texts of one field, b"" where it is absent, and which of them each call has."""
        places = self._places[key]
        return (
            ([b""], np.zeros(len(places), np.int64)) if (places == _ABSENT).all() else values.field(places).distinct()
        )

    def _read(self, values: Fields, key: bytes, parse: Callable[[bytes], object], kind: type) -> Array:
        texts, numbers = self._distinct(values, key)
        return np.array([parse(text) for text in texts], kind)[numbers]


class _Order(NamedTuple):
    haplotypes: tuple[int, ...]
    barred: bool  # and so in the set that PS names
    label: bytes  # from HP or PSL, or NO_LABEL


def _order(genotype_text: bytes, gatk_text: bytes, listed: bytes) -> _Order:
    """A call's alleles in the order of their haplotypes, which its PSL gives, else its bars, else its HP."""
    if named := listed_phase(genotype_text, listed):
        return _Order(named[1], False, named[0])
    alleles, barred = parse_genotype(genotype_text)
    if not barred and (found := _GATK_HP.fullmatch(gatk_text)):
        places = [int(part.partition(b"-")[2]) for part in gatk_text.split(b",")]
        if sorted(places) == list(range(1, len(alleles) + 1)):
            return _Order(tuple(allele for _, allele in sorted(zip(places, alleles, strict=True))), False, found[1])
    return _Order(alleles, barred and not listed.strip(b"., "), NO_LABEL)


def _allele_table(genotypes: Sequence[tuple[int, ...]], least_alleles: int) -> Array:
    """(genotypes, highest ploidy). A row is NO_ALLELE unless its genotype is whole and has so many distinct alleles."""
    kept = [alleles * (MISSING_ALLELE not in alleles and len(set(alleles)) >= least_alleles) for alleles in genotypes]
    width = max([2, *map(len, kept)])
    return np.array([alleles + (NO_ALLELE,) * (width - len(alleles)) for alleles in kept], np.int32).reshape(-1, width)


def _link_source(text: bytes) -> int:
    return _SOURCE_CODES.get(text.strip(), BY_READS)


def _counts(text: bytes) -> list[int]:
    """Those of sources that a later release may add are ignored."""
    counts = [int(part) if part.isdigit() and len(part) < 10 else 0 for part in text.strip().split(b",")]
    return (counts + [0] * len(COUNTED_SOURCES))[: len(COUNTED_SOURCES)]


def _number(text: bytes) -> float:
    try:
        return max(min(float(text), _LARGEST_NUMBER), -_LARGEST_NUMBER)  # in this order, NaN stays NaN
    except ValueError:
        return math.nan


def _quality(text: bytes) -> float:
    return value if (value := _number(text)) >= 0 else math.nan


def _least_quality(text: bytes) -> float:
    return float(np.fmin.reduce([_quality(part) for part in text.split(b",")]))
