"""One sample's reads on one contig, turned into evidence about its sites."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, join_records
from haplotool.core.evidence import Evidence
from haplotool.core.memory import release_freed
from haplotool.core.variants import Variants
from haplotool.core.workers import Workers
from haplotool.evidence.reads.alleles.error_counts import COUNTS, count_errors, mark_contexts
from haplotool.evidence.reads.alleles.error_model import fit_models
from haplotool.evidence.reads.alleles.observe import ALIGNMENT, Observations, observe
from haplotool.evidence.reads.alleles.structural import BREAKPOINT_SLACK
from haplotool.evidence.reads.alleles.windows import FetchBases, Windows
from haplotool.evidence.reads.molecules import join_molecules
from haplotool.evidence.reads.read_filter import SKIP_REASONS, ReadFilter
from haplotool.formats.alignments.file import Alignments, Slice
from haplotool.formats.fasta import encode_bases

# Errors are counted in a few stretches spread over the sites: about 3 million bases at 30x.
SAMPLED_BASES = 100_000
MAX_SAMPLES = 6
SITES_PER_SAMPLE = 3000
MASK_BASES = 10  # around each variant

_FILE_SALT = 0x1E3779B97F4A7C15  # keeps equal names in two files apart


class Source(NamedTuple):
    file: Alignments
    reads: ReadFilter
    contig: str  # as that file names it


class Extraction(NamedTuple):
    evidence: Evidence
    names: list[bytes]  # per row, if they were asked for
    n_alignments: int  # that gave an entry
    skipped: dict[str, int]  # alignments over a site that did not count, by reason


def sample_errors(
    sources: Sequence[Source], variants: Variants, fetch: FetchBases | None, n_groups: int, workers: Workers
) -> Array:
    """COUNTS per read group. The stretches depend on the sites alone, so the counts do not depend on the container."""
    positions = variants.table["start"][variants.table["is_site"]]
    n_samples = min(1 + len(positions) // SITES_PER_SAMPLE, MAX_SAMPLES)
    size = SAMPLED_BASES // n_samples
    starts = variants.table["start"]
    ends = starts + np.minimum(variants.table["lengths"][:, 0], SAMPLED_BASES)

    def count(middle: int) -> Array:
        origin, end = (
            max(middle - size // 2, int(positions[0]) - 1000),
            min(middle + size // 2, int(positions[-1]) + 1000),
        )
        reference = fetch(origin, end) if fetch else encode_bases(b"N" * (end - origin))
        near = (ends > origin) & (starts < end)
        runs, counts = np.empty_like(reference), np.zeros(n_groups, COUNTS)
        mark_contexts(reference, starts[near] - origin - MASK_BASES, ends[near] - origin + MASK_BASES, runs)
        for source in sources:
            for read_slice in source.file.slices(source.contig, np.array([origin]), np.array([end])):
                for batch in read_slice():
                    count_errors(batch.data, batch.records, source.reads, reference, runs, origin, counts)
        return counts.view(np.int64)

    middles = positions[(2 * np.arange(n_samples) + 1) * len(positions) // (2 * n_samples)]
    return np.sum(list(workers.map(count, middles.tolist())), axis=0).view(COUNTS)


def extract(
    sources: Sequence[Source],
    windows: Windows,
    error_counts: Array,
    workers: Workers,
    report: Callable[[float], None] = lambda fraction: None,
    keep_names: bool = False,
) -> Extraction:
    models = fit_models(error_counts)

    def read(number: int, read_slice: Slice) -> tuple[Observations, list[bytes]]:
        parts = []
        names: list[bytes] = []
        for batch in read_slice():
            parts.append(observe(batch, sources[number].reads, windows, models))
            if keep_names:
                names += map(batch.name, parts[-1].alignments["record"])
        found = _concatenate(parts)
        found.alignments["key"] ^= number * _FILE_SALT % (1 << 63)
        return found, names

    spans = (windows.positions - BREAKPOINT_SLACK, windows.positions + 1)
    tasks = [
        functools.partial(read, number, read_slice)
        for number, source in enumerate(sources)
        for read_slice in source.file.slices(source.contig, *spans)
    ]
    parts, names = [], []
    for part, part_names in workers.map(lambda task: task(), tasks):
        parts.append(part)
        names += part_names
        report(len(parts) / len(tasks))
    found = _concatenate(parts)
    del parts
    release_freed(2 * found.scores.nbytes)
    evidence, firsts = join_molecules(found, np.ascontiguousarray(models["max_insert"]))
    skipped = dict(
        zip(SKIP_REASONS[1:], found.skipped[1:].tolist(), strict=True)
    )  # other samples' are not ours to skip
    return Extraction(evidence, [names[at] for at in firsts] if keep_names else [], len(found.alignments), skipped)


def _concatenate(parts: Sequence[Observations]) -> Observations:
    return Observations(
        join_records((part.alignments for part in parts), ALIGNMENT),
        np.concatenate([np.empty(0, np.int32), *(part.columns for part in parts)]),
        np.concatenate([np.empty(0, np.float32), *(part.scores for part in parts)]),
        sum((part.skipped for part in parts), np.zeros(len(SKIP_REASONS), np.int64)),
    )
