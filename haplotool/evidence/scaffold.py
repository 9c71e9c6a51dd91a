"""Another phasing of the same sample: each of its phase sets is one long, sparse fragment."""

import functools
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.errors import InputError
from haplotool.core.evidence import SCAFFOLD, Evidence, RowKind
from haplotool.core.phasing import MAX_QUALITY, UNPHASED, Phasing
from haplotool.core.variants import Variants
from haplotool.evidence.counts import ScaffoldCounts
from haplotool.evidence.rows import rows_by_label, weights_of
from haplotool.evidence.source import Contribution, Source, Task
from haplotool.formats.contig_names import ContigNames
from haplotool.formats.inputs import FilePath
from haplotool.formats.variants.header import listing
from haplotool.formats.variants.phased_calls import NO_BLOCK, PhasedCalls, contig_calls
from haplotool.formats.variants.reader import VcfReader

log = logging.getLogger(__name__)

PHASE_SET = RowKind(SCAFFOLD, is_molecule=False, switch_per_entry=1e-3, switch_per_base=0)
DEFAULT_QUALITY = 20.0  # with no PQ, one site in a hundred is taken as wrong, until the reads show otherwise


class _Calls(NamedTuple):
    """The phased calls of one contig. Alleles are hashes, since a dense scaffold is held for the whole genome."""

    positions: Array
    alleles: Array  # (calls, 2): of the first haplotype and the second
    sets: Array
    weights: Array


@dataclass(kw_only=True)
class _PhaseSets(Contribution):
    given: Evidence

    def finish(self, phasing: Phasing) -> None:
        follow_scaffold(phasing, self.given)

    def count(self, phasing: Phasing) -> dict[str, Any]:
        return {"scaffold": ScaffoldCounts(len(self.given.columns), count_conflicts(phasing, self.given))}


class Scaffold(Source):
    def __init__(self, path: FilePath, vcf: VcfReader, samples: Sequence[str]) -> None:
        self._vcf = vcf
        with VcfReader(path) as reader:
            columns = _match_samples(reader, samples)
            self._contigs = {
                contig: dict(zip(columns, map(_compact, calls), strict=True))
                for contig, calls in contig_calls(reader.chunks(), list(columns.values()))
            }
        self.samples = list(columns)
        lengths = {name: reader.header.contigs.get(name) or 0 for name in self._contigs}
        self._names = ContigNames(path, lengths, vcf.header.contigs)

    def contribute(self, task: Task) -> Contribution:
        if task.sample not in self.samples:
            return Contribution()
        rows = self._rows(task.sample, task.contig.name, task.variants)
        return _PhaseSets([rows], given=rows)

    def _rows(self, sample: str, contig: str, variants: Variants) -> Evidence:
        """A call counts if the sample has a site at its position with the same two alleles."""
        name = self._names.find(contig, None, self._vcf.path)
        if name is not None and self._names.lengths[name]:
            name = self._names.find(contig, self._vcf.header.contigs.get(contig), self._vcf.path)
        if name is None:
            return Evidence.concatenate([])
        calls, rows = self._contigs[name][sample], np.flatnonzero(variants.table["is_site"])
        positions = variants.table["start"][rows] + 1
        sites = np.flatnonzero(np.isin(positions, calls.positions))
        alleles = _site_alleles(variants, rows[sites])
        keys = positions[sites] + alleles.sum(1), calls.positions + calls.alleles.sum(1)
        _, ours, theirs = np.intersect1d(*keys, return_indices=True)
        signs = np.where(calls.alleles[theirs, 0] == alleles[ours, 1], 1, -1)
        return rows_by_label(PHASE_SET, calls.sets[theirs], sites[ours], signs * calls.weights[theirs])


def follow_scaffold(phasing: Phasing, rows: Evidence) -> None:
    """Turn each block so that its first haplotype is, at most sites, the scaffold's first."""
    blocks, agrees, _ = _agreement(phasing, rows)
    votes = np.bincount(blocks, 2 * agrees - 1, len(phasing.blocks))
    phasing.first_alleles[(phasing.blocks != UNPHASED) & (votes[phasing.blocks] < 0)] ^= 1


def count_conflicts(phasing: Phasing, rows: Evidence) -> int:
    """The places where the result departs from the scaffold: a single site counts once, and so does a switch."""
    blocks, agrees, sets = _agreement(phasing, rows)
    order = np.lexsort((blocks, sets))
    switches = (np.diff(agrees[order]) != 0) & (np.diff(blocks[order]) == 0) & (np.diff(sets[order]) == 0)
    runs = np.diff(np.flatnonzero(np.diff(switches, prepend=False, append=False)))[::2]
    return int(((runs + 1) // 2).sum())


def _agreement(phasing: Phasing, rows: Evidence) -> tuple[Array, Array, Array]:
    """For each entry at a phased site: the block, whether it names the first haplotype's allele, and its row."""
    phased = phasing.blocks[rows.columns] != UNPHASED
    sites, sets = rows.columns[phased], np.repeat(np.arange(rows.n_fragments), np.diff(rows.offsets))
    return phasing.blocks[sites], phasing.first_alleles[sites] == (rows.scores[phased] > 0), sets[phased]


def _match_samples(reader: VcfReader, samples: Sequence[str]) -> dict[str, int]:
    """The scaffold's column for each of the samples that it has."""
    names = {reader.header.samples[number]: number for number in reader.header.sample_numbers([], reader.path)}
    if shared := {sample: names[sample] for sample in samples if sample in names}:
        return shared
    if len(names) == len(samples) == 1:
        log.warning("%s: taking its only sample, %s, to be %s.", reader.path, *names, *samples)
        return {samples[0]: 0}
    cause = f"its samples are {listing(names)}, but those to phase are {listing(samples)}"
    raise InputError(reader.path, cause, "Rename them with `bcftools reheader -s`.")


def _compact(calls: PhasedCalls) -> _Calls:
    sets = calls.blocks()[0]
    calls, sets = calls.take(sets != NO_BLOCK), sets[sets != NO_BLOCK]
    alleles = [np.fromiter(map(_change, calls.references, texts), np.int64) for texts in (calls.first, calls.second)]
    qualities = np.minimum(np.nan_to_num(calls.site_qualities, nan=DEFAULT_QUALITY), MAX_QUALITY)
    return _Calls(calls.positions, np.column_stack(alleles), sets, weights_of(qualities))


def _site_alleles(variants: Variants, rows: Array) -> Array:
    hashes = []
    for bounds in variants.text_offsets[3 * rows[:, None] + np.arange(4)].tolist():
        reference, *alleles = (variants.texts[start:end].upper() for start, end in pairwise(bounds))
        hashes += [_change(reference, allele or b"*") for allele in alleles]
    return np.array(hashes, np.int64).reshape(-1, 2)


@functools.lru_cache(maxsize=4096)
def _change(reference: bytes, allele: bytes) -> int:
    """A hash of what an allele changes, without the bases that a longer allele of its record made it carry."""
    if allele == reference:
        return 0
    while min(len(reference), len(allele)) > 1 and reference[-1] == allele[-1]:
        reference, allele = reference[:-1], allele[:-1]
    return hash((reference, allele))
