"""One sample's calls of ploidy above 2.

Reads are scored between two alleles at a time, so each call is restated as diploid calls, which become its columns:
one if it names two alleles, and otherwise one for each ALT against REF.
"""

import functools
import math
from collections import Counter
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, offsets_of
from haplotool.core.ploidy import MAX_PLOIDY
from haplotool.core.variants import Variants
from haplotool.formats.variants.calls import format_keys, parse_genotype, value_of
from haplotool.formats.variants.collector import SiteFilter, VariantCollector
from haplotool.formats.variants.header import ALT, FIRST_SAMPLE, FORMAT
from haplotool.formats.variants.reader import Chunk
from haplotool.formats.variants.scanning import MAX_PENALTY

ABOVE_LIMIT = "ploidy_above_limit"  # the reason that such a call is not phased
NO_ALLELE = -1  # pads a list of alleles

COPY_PENALTY = 20.0  # phred: with no likelihoods and no GQ, one call in a hundred has a copy too many, or too few
MIN_COPY_PENALTY = 3.0  # however low GQ is, the called genotype is the likeliest
FALSE_CALL_PENALTY = 10.0  # a homozygote costs no more than this beyond a wrong copy, however far it is from the call

SITE = np.dtype(
    [
        ("record", np.int64),
        ("start", np.int64),  # of REF, from 0
        ("column", np.int64),  # its first. That one scores allele 1 against allele 0, the next allele 2, and so on
        ("penalties_at", np.int64),
        ("ploidy", np.int32),
        ("n_alleles", np.int32),
        ("numbers", np.int32, MAX_PLOIDY + 1),  # which of the record's alleles are our 0, 1...
        ("alleles", np.int8, MAX_PLOIDY),  # of GT as it is written, by our numbers
    ],
    align=True,
)


class PolyploidCalls(NamedTuple):
    sites: Array  # SITE: the heterozygous calls that can be phased
    penalties: Array  # phred, from each site's `penalties_at`: of every genotype of its alleles, in the order of PL
    variants: Variants  # its sites are the columns
    excluded: list[tuple[int, str]]  # the other heterozygous calls: record and reason
    n_homozygous: int

    def column_sites(self) -> Array:
        """The site of each column."""
        return np.repeat(np.arange(len(self.sites)), self.sites["n_alleles"] - 1)

    def column_alleles(self) -> Array:
        """The allele of its site that each column scores against allele 0."""
        firsts = self.sites["column"][self.column_sites()]
        return (np.arange(len(firsts)) - firsts + 1).astype(np.int8)


class _Genotype(NamedTuple):
    alleles: tuple[int, ...]  # as written, by our numbers
    numbers: tuple[int, ...]
    columns: tuple[bytes, ...]  # the FORMAT and call of each diploid restatement


class PolyploidCollector:
    """Gathers the calls that `diploid` passes over. Add each chunk to that collector first."""

    def __init__(self, diploid: VariantCollector, site_filter: SiteFilter) -> None:
        self._diploid = diploid
        self._columns = VariantCollector(0, SiteFilter(site_filter.only_snvs, site_filter.include_filtered))
        self._column_records: list[int] = []
        self._genotypes: dict[_Genotype, int] = {}
        self._tables: dict[tuple[float, ...], int] = {}  # of penalties; most calls share theirs with others
        self._calls: list[tuple[int, int, int, int]] = []  # record, start, genotype and table
        self._above_limit: list[int] = []
        self._n_records = self.n_calls = self._n_homozygous = 0

    def add(self, chunk: Chunk) -> None:
        first, self._n_records = self._n_records, self._n_records + len(chunk.lines)
        if self._diploid.copied["polyploid"] == self.n_calls:
            return
        records = self._diploid.polyploid_records()[self.n_calls :].tolist()
        self.n_calls += len(records)
        lines, restated, positions = list(chunk.lines), [], []
        for record in records:
            fields = lines[record - first].split(b"\t", FIRST_SAMPLE + self._diploid.sample + 1)
            position = chunk.positions[record - first]
            for column in self._add_call(record, position, fields):
                restated.append(b"\t".join([*fields[:FORMAT], column]))
                positions.append(position)
                self._column_records.append(record)
        self._columns.add(Chunk(chunk.contig, restated, positions))

    def _add_call(self, record: int, position: int, fields: list[bytes]) -> tuple[bytes, ...]:
        keys, values = format_keys(fields[FORMAT]), fields[FIRST_SAMPLE + self._diploid.sample].split(b":")
        genotype = _restate(value_of(b"GT", keys, values))
        if len(genotype.numbers) == 1:
            self._n_homozygous += 1
        elif len(genotype.alleles) > MAX_PLOIDY:
            self._above_limit.append(record)
            return ()
        else:
            penalties = _penalties(genotype, keys, values, fields[ALT].count(b",") + 2)
            number = self._genotypes.setdefault(genotype, len(self._genotypes))
            self._calls.append((record, position - 1, number, self._tables.setdefault(penalties, len(self._tables))))
        return genotype.columns

    def calls(self, only_snvs: Array | None = None) -> PolyploidCalls:
        """After at least one call. `only_snvs` marks records that must be SNVs, beyond what the filter asks.

        A call of which any column is no site is excluded whole.
        """
        excluded = dict.fromkeys(self._above_limit, ABOVE_LIMIT)
        excluded |= {self._column_records[column]: reason for column, reason in self._columns.excluded}
        variants = self._columns.variants()
        table = variants.table.copy()
        table["record"] = np.array(self._column_records, np.int64)[table["record"]]
        if only_snvs is not None:
            others = table["is_site"] & only_snvs[table["record"]] & (table["lengths"] != 1).any(axis=1)
            excluded |= dict.fromkeys(table["record"][others].tolist(), "not_snv")
        table["is_site"] &= ~np.isin(table["record"], list(excluded))

        shapes = np.zeros(len(self._genotypes), SITE)
        shapes["numbers"] = shapes["alleles"] = NO_ALLELE
        for shape, (alleles, numbers, _) in zip(shapes, self._genotypes, strict=True):
            shape["ploidy"], shape["n_alleles"] = len(alleles), len(numbers)
            shape["alleles"][: len(alleles)], shape["numbers"][: len(numbers)] = alleles, numbers
        calls = np.array(self._calls, np.int64).reshape(-1, 4)
        records, starts, genotypes, tables = calls[~np.isin(calls[:, 0], list(excluded))].T
        sites = shapes[genotypes]
        sites["record"], sites["start"], sites["column"] = records, starts, offsets_of(sites["n_alleles"] - 1)[:-1]
        sites["penalties_at"] = offsets_of(np.array(list(map(len, self._tables)), np.int64))[tables]
        penalties = np.array([penalty for listed in self._tables for penalty in listed], np.float32)
        variants = variants._replace(table=table)
        return PolyploidCalls(sites, penalties, variants, sorted(excluded.items()), self._n_homozygous)


@functools.lru_cache(maxsize=4096)
def _restate(text: bytes) -> _Genotype:
    called = parse_genotype(text).alleles
    numbers = sorted(set(called) if len(set(called)) <= 2 else {0, *called})
    columns = tuple(b"GT\t%d/%d" % (numbers[0], other) for other in numbers[1:] or numbers)
    return _Genotype(tuple(map(numbers.index, called)), tuple(numbers), columns)


def _penalties(genotype: _Genotype, keys: dict[bytes, int], values: list[bytes], n_alleles: int) -> tuple[float, ...]:
    """From PL, else GL, else GQ, else the default."""
    ploidy = len(genotype.alleles)
    for key, scale in ((b"PL", 1.0), (b"GL", -10.0)):
        if key not in keys or genotype.numbers[-1] >= n_alleles:
            continue
        listed = value_of(key, keys, values).split(b",")
        if len(listed) == math.comb(n_alleles + ploidy - 1, ploidy):
            stated = [scale * _number(listed[place]) for place in _places(genotype.numbers, ploidy)]
            if math.isfinite(sum(stated)) and (least := min(stated)) < max(stated):  # all equal is a placeholder
                return tuple(min(penalty - least, MAX_PENALTY) for penalty in stated)
    quality = _number(value_of(b"GQ", keys, values)) if b"GQ" in keys else math.nan
    per_copy = min(max(quality, MIN_COPY_PENALTY), MAX_PENALTY) if quality >= 0 else COPY_PENALTY
    return _by_distance(genotype.alleles, len(genotype.numbers), per_copy)


@functools.lru_cache(maxsize=256)
def _by_distance(alleles: tuple[int, ...], n_alleles: int, per_copy: float) -> tuple[float, ...]:
    def penalty(genotype: tuple[int, ...]) -> float:
        by_copies = per_copy * (Counter(genotype) - Counter(alleles)).total()
        return min(by_copies, per_copy + FALSE_CALL_PENALTY) if genotype[0] == genotype[-1] else by_copies

    return tuple(map(penalty, genotypes_in_order(n_alleles, len(alleles))))


def genotypes_in_order(n_alleles: int, ploidy: int) -> list[tuple[int, ...]]:
    """As PL lists them."""
    return sorted(combinations_with_replacement(range(n_alleles), ploidy), key=lambda alleles: alleles[::-1])


@functools.lru_cache(maxsize=256)
def _places(numbers: tuple[int, ...], ploidy: int) -> list[int]:
    """Where PL has each genotype of these alleles."""
    return [
        sum(math.comb(numbers[allele] + rank, rank + 1) for rank, allele in enumerate(genotype))
        for genotype in genotypes_in_order(len(numbers), ploidy)
    ]


def _number(text: bytes) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
