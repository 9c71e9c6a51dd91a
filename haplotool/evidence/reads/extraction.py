"""A sample's reads on one contig, turned into evidence about its sites."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from haplotool.core.arrays import Array, join_records
from haplotool.core.evidence import Evidence
from haplotool.core.memory import release_freed
from haplotool.core.workers import ALONE, Workers
from haplotool.evidence.contacts import Contacts
from haplotool.evidence.reads.alleles.observe import ALIGNMENT, UNLISTED, Observations, has_unlisted_allele, observe
from haplotool.evidence.reads.alleles.windows import Windows
from haplotool.evidence.reads.libraries.keys import barcode_keys, key_ligations
from haplotool.evidence.reads.libraries.kinds import BARCODES, CONCATEMERS, LIGATION_PAIRS
from haplotool.evidence.reads.libraries.long_range import join_long_range
from haplotool.evidence.reads.molecules import find_molecules, silence_one_sided
from haplotool.evidence.reads.read_filter import SKIP_REASONS
from haplotool.evidence.reads.region_reads import RegionReads, region_requests
from haplotool.evidence.reads.scanning import ReadFile, Request, Spans, file_salt, scan
from haplotool.formats.alignments.bam_records import Batch

# Called in a worker with the number of a source, one of its batches, and what was observed in that. It changes nothing.
Watch = Callable[[int, Batch, Observations], Any]


class Extraction(NamedTuple):
    evidence: Evidence
    keys: Array  # per row: of its first alignment; unless that was ligated, what `observe` gave it ^ `file_salt`
    names: list[bytes]  # per row, if they were asked for
    contacts: list[Contacts]
    barcodes: dict[str, int] | None  # what was learnt about barcoded molecules, if there are any
    discordant_groups: Array  # the numbers of the read groups whose barcodes were not taken for molecules
    n_by_group: Array  # the alignments that gave an entry
    skipped: dict[str, int]  # alignments over a site that did not count, by reason
    watched: list[Any]  # what the Watch returned for each batch, in the order of the sources and their records
    has_unlisted_allele: Array  # per site
    methylation: RegionReads

    @property
    def n_alignments(self) -> int:
        return int(self.n_by_group.sum())


class Prepared(NamedTuple):
    """All that is needed to score one sample's reads on one contig."""

    sources: list[ReadFile]
    windows: Windows
    error_counts: Array  # COUNTS per read group
    models: Array  # MODEL per read group
    libraries: Array  # LIBRARY per read group
    max_split_gap: int
    methylation_spans: Spans = Spans.none()  # over which the same pass takes the MM and ML tags

    def extract(
        self,
        workers: Workers,
        report: Callable[[float], None] = lambda fraction: None,
        keep_names: bool = False,
        watch: Watch | None = None,
    ) -> Extraction:
        return extract([self], [watch], workers, report, keep_names)[0]


def extract(
    samples: Sequence[Prepared],
    watches: Sequence[Watch | None],
    workers: Workers,
    report: Callable[[float], None],
    keep_names: bool = False,
    others: Sequence[Request] = (),
) -> list[Extraction]:
    """Of several samples on one contig, in one pass over each file, which also serves the `others`."""
    scorers = [_Scorer(prepared, watch, keep_names) for prepared, watch in zip(samples, watches, strict=True)]
    requests = [scorer.requests() for scorer in scorers]
    taken = scan([*(request for own in requests for request in own), *others], workers, report)
    return [scorer.finish([taken.pop(0) for _ in own], workers) for scorer, own in zip(scorers, requests, strict=True)]


class _ScoredBatch(NamedTuple):
    found: Observations
    barcodes: Array  # per alignment, or empty if no library has any
    names: list[bytes]
    n_by_group: Array
    watched: Any


class _Scorer:
    def __init__(self, prepared: Prepared, watch: Watch | None, keep_names: bool) -> None:
        self._prepared, self._watch, self._keep_names = prepared, watch, keep_names
        self._models, self._kinds = prepared.models, prepared.libraries["kind"].copy()
        ligated, kinds = self._kinds == LIGATION_PAIRS, self._kinds.tolist()
        self._has_barcodes, self._has_ligations = BARCODES in kinds, LIGATION_PAIRS in kinds or CONCATEMERS in kinds
        self.sources = [source._replace(reads=source.reads._replace(ligated=ligated)) for source in prepared.sources]

    def requests(self) -> list[Request]:
        """One for the sites in each source, and then those for methylation."""
        spans = self._prepared.windows.spans()
        return [
            Request(source, *spans, functools.partial(self._score, number))
            for number, source in enumerate(self.sources)
        ] + region_requests(self.sources, self._prepared.methylation_spans, only_methylation=True)

    def _score(self, number: int, batch: Batch) -> _ScoredBatch:
        windows, reads = self._prepared.windows, self.sources[number].reads
        found = observe(batch, reads, windows, self._models)
        n_by_group = np.bincount(found.alignments["group"], minlength=len(self._kinds))
        watched = self._watch(number, batch, found) if self._watch else None
        found = key_ligations(batch, found, self._kinds, windows.positions) if self._has_ligations else found.compact()
        found.alignments["key"] ^= file_salt(number)
        records, barcodes = found.alignments["record"], np.empty(0, np.int64)
        if self._has_barcodes:
            barcodes = barcode_keys(Batch(batch.data, batch.records.take(records)), reads, self._prepared.libraries)
        names = list(map(batch.name, records)) if self._keep_names else []
        return _ScoredBatch(found, barcodes, names, n_by_group, watched)

    def finish(self, taken: list[list[Any]], workers: Workers) -> Extraction:
        """From what the requests took, which is let go as soon as it can be."""
        methylation = RegionReads.of(self._prepared.methylation_spans, taken[len(self.sources) :])
        parts: list[_ScoredBatch] = [part for own in taken[: len(self.sources)] for part in own]
        taken.clear()
        found = join_observations([part.found for part in parts], workers)
        barcodes = join_records((part.barcodes for part in parts if self._has_barcodes), np.int64)
        n_by_group = np.sum([np.zeros(len(self._kinds), np.int64), *(part.n_by_group for part in parts)], axis=0)
        names = [name for part in parts for name in part.names]
        watched = [part.watched for part in parts] if self._watch else []
        parts.clear()
        release_freed(2 * found.scores.nbytes)
        max_inserts = self._models["max_insert"].copy()
        leaders = find_molecules(found.alignments, max_inserts, self._prepared.max_split_gap, workers)
        molecules = join_long_range(found, barcodes, leaders, self._prepared.libraries, workers)
        evidence, firsts, contacts, figures, discordant = molecules
        silence_one_sided(evidence, found.alignments, leaders, firsts)
        release_freed(2 * found.scores.nbytes)
        # Other samples' reads are not ours to skip.
        skipped = dict(zip(SKIP_REASONS[1:], found.skipped[1:].tolist(), strict=True))
        names, keys = [names[at] for at in firsts] if names else [], found.alignments["key"][firsts]
        unlisted = has_unlisted_allele(found, len(self._prepared.windows.positions))
        return Extraction(
            evidence, keys, names, contacts, figures, discordant, n_by_group, skipped, watched, unlisted, methylation
        )


def join_observations(parts: Sequence[Observations], workers: Workers = ALONE) -> Observations:
    if len(parts) == 1:
        return parts[0]
    return Observations(
        join_records((part.alignments for part in parts), ALIGNMENT, workers),
        join_records((part.columns for part in parts), np.int32, workers),
        join_records((part.scores for part in parts), np.float32, workers),
        join_records((part.skipped for part in parts), np.int64).reshape(-1, len(SKIP_REASONS)).sum(0),
        join_records((part.unlisted for part in parts), UNLISTED, workers),
    )
