"""From the records of one contig to each sample's sites, with the phase that they are given."""

import functools
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.evidence import Evidence
from haplotool.core.variants import Variants
from haplotool.evidence.contig_calls import SampleCalls
from haplotool.formats.text.lines import Lines
from haplotool.formats.variants.calls import format_keys, value_of
from haplotool.formats.variants.collector import SiteFilter
from haplotool.formats.variants.header import FIRST_SAMPLE, FORMAT
from haplotool.formats.variants.merging import MAIN_FILE, MergedVcfs
from haplotool.formats.variants.phased_calls import NO_BLOCK, UNPHASED, ChunkTable, PhasedCalls, join_calls
from haplotool.formats.variants.polyploid_calls import PolyploidCollector
from haplotool.formats.variants.reader import Chunk
from haplotool.polyploid.given_phase import PolyploidPhase
from haplotool.tagging.given_phase import GivenPhase, phase_set_numbers, site_errors
from haplotool.tagging.grouping import extremes
from haplotool.tagging.options import MAX_DISTANCE
from haplotool.tagging.verdicts import BLOCK

_PARTIAL = b"HCF"  # only some of a haplotype's reads have the allele, so those without it could be from either


class PhasedSites(NamedTuple):
    """One sample's diploid sites on a contig, or its polyploid ones."""

    sample: str
    variants: Variants  # the unphased sites too, so that reads get the scores that `phase` gave them
    site_blocks: Array  # per site: a row of `blocks`, or NO_BLOCK
    blocks: Array  # BLOCK, with the contig left to the caller
    fits: Callable[[Evidence], Array]  # (entries, ploidy): phred-scaled log-likelihoods under each haplotype
    ploidies: set[int]


class SiteReader:
    """Takes the chunks of one contig, which have the columns of `vcf`."""

    def __init__(self, vcf: MergedVcfs, samples: Collection[str], only_snvs: bool) -> None:
        self._vcf, self._n_records = vcf, 0
        self._readers = [
            _SampleReader(name, number, only_snvs, bool(vcf.extras))
            for number, name in enumerate(vcf.header.samples)
            if name in samples
        ]

    def add(self, chunk: Chunk) -> None:
        table = ChunkTable(chunk)
        lines = Lines.of(chunk.lines)
        partial = [at for at, line in enumerate(lines) if _PARTIAL in line] if _PARTIAL in lines.text else []
        for reader in self._readers:
            reader.add(chunk, table, partial, self._n_records)
        self._n_records += len(chunk.lines)

    def sites(self, contig: str) -> Iterator[PhasedSites]:
        """Those of which any is phased."""
        files = self._vcf.files_of(contig)
        while self._readers:
            yield from (sites for sites in self._readers.pop(0).sites(files) if (sites.site_blocks != NO_BLOCK).any())


class _SampleReader:
    """Filtered calls are left out, as in `phase`, unless one of them has been phased."""

    def __init__(self, name: str, number: int, only_snvs: bool, has_extras: bool) -> None:
        self._name, self._number, self._only_snvs = name, number, only_snvs
        self._collectors = []
        for include_filtered in (False, True):
            site_filter = SiteFilter(only_snvs and not has_extras, include_filtered)
            diploid = SampleCalls(number, site_filter)
            self._collectors.append((diploid, PolyploidCollector(diploid, site_filter)))
        self._calls: list[PhasedCalls] = []

    def add(self, chunk: Chunk, table: ChunkTable, partial: list[int], first_record: int) -> None:
        for diploid, polyploid in self._collectors:
            diploid.add(chunk)
            polyploid.add(chunk)
        calls = table.calls(self._number, first_record, polyploid=True)
        silent = [first_record + at for at in partial if self._is_partial(chunk.lines[at])]
        calls.site_qualities[np.isin(calls.records, silent)] = 0
        self._calls.append(calls)

    def sites(self, files: Array | None) -> Iterator[PhasedSites]:
        calls = join_calls(self._calls)
        phased, (diploid, polyploid) = calls.labels != UNPHASED, self._collectors[0]
        if not phased.any():
            return
        excluded = diploid.excluded + (polyploid.calls().excluded if polyploid.n_calls else [])
        if np.isin([record for record, reason in excluded if reason == "filtered"], calls.records[phased]).any():
            diploid, polyploid = self._collectors[1]
        blocks, ploidies = _blocks_of(calls), set(np.unique(calls.ploidies[phased]).tolist())
        main_snvs = None
        if self._only_snvs and files is not None:
            diploid.keep_main_snvs(files)
            main_snvs = files == MAIN_FILE
        diploid.count_once(files)
        variants = diploid.variants()
        phase = GivenPhase.of(variants.sites, calls)
        yield PhasedSites(self._name, variants, phase.blocks, blocks, phase.fits, ploidies)
        if polyploid.n_calls:
            found = polyploid.calls(main_snvs)
            higher = PolyploidPhase.of(found, calls)
            fits = functools.partial(higher.fits, errors=site_errors(higher.site_qualities))
            yield PhasedSites(self._name, found.variants, higher.blocks, blocks, fits, ploidies)

    def _is_partial(self, line: bytes) -> bool:
        fields = line.split(b"\t", FIRST_SAMPLE + self._number + 1)
        return value_of(_PARTIAL, format_keys(fields[FORMAT]), fields[FIRST_SAMPLE + self._number].split(b":")) != b"."


def _blocks_of(calls: PhasedCalls) -> Array:
    """A BLOCK for each of `calls.blocks()`, which come in order of their first sites."""
    numbers = calls.blocks()[0]
    positions = (calls.positions[numbers != NO_BLOCK] - 1).clip(0, MAX_DISTANCE)
    firsts, lasts = extremes(numbers[numbers != NO_BLOCK], positions, positions)
    blocks = np.zeros(len(firsts), BLOCK)
    blocks["phase_set"], blocks["first"], blocks["last"] = phase_set_numbers(calls), firsts, lasts
    blocks["left"] = np.minimum(np.r_[-1, np.maximum.accumulate(lasts)[:-1]], firsts)
    by_last = np.argsort(-lasts, kind="stable")
    later_firsts = np.r_[MAX_DISTANCE, np.minimum.accumulate(firsts[by_last])[:-1]]
    blocks["right"][by_last] = np.maximum(later_firsts, lasts[by_last])
    return blocks
