"""The heterozygous calls of a VCF with their phase, whichever tool wrote it."""

import functools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.formats.vcf_calls import format_keys, parse_genotype
from haplotool.formats.vcf_header import ALT, FIRST_SAMPLE, FORMAT, REF
from haplotool.formats.vcf_reader import Chunk

UNPHASED = b""  # the label of a call that has no phase
UNLABELLED = b"."  # the label of a call with a bar and no PS; those of a contig are one block
NO_BLOCK = -1

_DIPLOID_HP = re.compile(rb"(\d+)-(?:1,\1-2|(2),\1-1)")  # block and haplotype of each allele of GT
_ABSENT = 1 << 30  # a place beyond the end of any call


class PhasedCalls(NamedTuple):
    """One sample's diploid heterozygous calls, in the file's order. Text is bytes, in arrays of objects."""

    records: Array  # the index of each call's record among those read
    positions: Array  # POS, from 1
    references: Array  # REF in upper case
    first: Array  # the allele of haplotype 1 (left of the bar) in upper case; as written if there is no phase
    second: Array
    first_number: Array  # the number that GT gives that allele
    second_number: Array
    labels: Array  # the phase set: any text, UNLABELLED or UNPHASED
    site_qualities: Array  # PQ, or NaN
    link_qualities: Array  # LQ, or NaN

    def take(self, chosen: Array | slice) -> "PhasedCalls":
        return PhasedCalls(*(column[chosen] for column in self))

    def blocks(self) -> tuple[Array, list[bytes]]:
        """Each call's block, numbered as they appear, or NO_BLOCK; and the label of each block."""
        labels = self.labels.tolist()
        names = [label for label in dict.fromkeys(labels) if label != UNPHASED]
        numbers = {UNPHASED: NO_BLOCK} | {label: number for number, label in enumerate(names)}
        return np.fromiter(map(numbers.__getitem__, labels), np.int64, len(labels)), names


_TYPES = (np.int64, np.int64, object, object, object, np.int32, np.int32, object, np.float32, np.float32)


def contig_calls(chunks: Iterable[Chunk], samples: Sequence[int]) -> Iterator[tuple[str, list[PhasedCalls]]]:
    """Each contig, with the calls of each of `samples`. Records are counted from the contig's first."""
    for contig, run in groupby(chunks, attrgetter("contig")):
        parts, records = [], 0
        for chunk in run:
            parts.append([chunk_calls(chunk, sample, records) for sample in samples])
            records += len(chunk.lines)
        yield contig, [join_calls(pieces) for pieces in zip(*parts, strict=True)]


def join_calls(parts: Sequence[PhasedCalls]) -> PhasedCalls:
    return PhasedCalls(*map(np.concatenate, zip(*parts, strict=True))) if parts else _from_rows([])


def chunk_calls(chunk: Chunk, sample: int, first_record: int = 0) -> PhasedCalls:
    """The calls of the sample with this number. One that names an allele that its record lacks is left out."""
    column, rows = FIRST_SAMPLE + sample, []
    for record, (line, position) in enumerate(zip(chunk.lines, chunk.positions, strict=True), first_record):
        fields = line.split(b"\t", column + 1)
        gt, ps, hp, pq, lq = _places(fields[FORMAT])
        values = fields[column].split(b":")
        width = len(values)
        if gt >= width or not (genotype := _heterozygous(values[gt])):
            continue
        first, second, phased = genotype
        alleles = [fields[REF].upper(), *fields[ALT].upper().split(b",")]
        if first >= len(alleles) or second >= len(alleles) or fields[ALT] == b".":
            continue
        label = UNPHASED
        if phased:
            label = (ps < width and values[ps]) or UNLABELLED
        elif hp < width and (found := _DIPLOID_HP.fullmatch(values[hp])):
            label = found[1]
            if found[2]:
                first, second = second, first
        site = _quality(values[pq]) if pq < width else math.nan
        link = _quality(values[lq]) if lq < width else math.nan
        rows.append((record, position, alleles[0], alleles[first], alleles[second], first, second, label, site, link))
    return _from_rows(rows)


def _from_rows(rows: Sequence[tuple[object, ...]]) -> PhasedCalls:
    columns = zip(*rows, strict=True) if rows else [()] * len(_TYPES)
    return PhasedCalls(*(np.fromiter(column, kind, len(rows)) for column, kind in zip(columns, _TYPES, strict=True)))


@functools.lru_cache(maxsize=4096)
def _places(text: bytes) -> tuple[int, ...]:
    return tuple(format_keys(text).get(key, _ABSENT) for key in (b"GT", b"PS", b"HP", b"PQ", b"LQ"))


@functools.lru_cache(maxsize=4096)
def _heterozygous(text: bytes) -> tuple[int, int, bool] | None:
    genotype = parse_genotype(text)
    return (genotype.alleles[0], genotype.alleles[1], genotype.phased) if genotype.is_heterozygous else None


@functools.lru_cache(maxsize=4096)
def _quality(text: bytes) -> float:
    try:
        value = float(text)
    except ValueError:
        return math.nan
    return min(value, float(np.finfo(np.float32).max)) if value >= 0 else math.nan
