"""A first look at a few stretches of a contig, to count how each read group errs away from the known variants."""

import functools
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, join_records
from haplotool.core.calls import Calls
from haplotool.core.workers import Workers
from haplotool.evidence.reads.alleles.error_counts import COUNTS, count_errors, mark_contexts
from haplotool.evidence.reads.alleles.windows import FetchBases
from haplotool.evidence.reads.libraries.recognition import SIGHTING, sight
from haplotool.evidence.reads.read_filter import ReadFilter
from haplotool.evidence.reads.scanning import ReadFile, Request, scan
from haplotool.formats.alignments.bam_records import Batch
from haplotool.formats.alignments.file import Alignments
from haplotool.formats.fasta import encode_bases

# The stretches are spread over the sites: about 3 million bases at 30x.
SAMPLED_BASES = 100_000
MAX_SAMPLES = 6
SITES_PER_SAMPLE = 3000
MIN_READ_BASES, AMPLE_READ_BASES = 50_000, 500_000  # in a file's stretches
FLANK_BASES = 1000  # before the first site and after the last
MASK_BASES = 10  # around each variant


class Plan(NamedTuple):
    """What is to be sampled for one sample."""

    sources: list[ReadFile]
    calls: Calls
    fetch: FetchBases | None
    unsettled: Array  # a mask of the read groups whose library is still to be recognised


class Sampled(NamedTuple):
    error_counts: Array  # COUNTS per read group
    sightings: Array  # SIGHTING, of the unsettled groups
    n_bases: int  # of all records over the stretches, also those that do not count


def sample_reads(plans: Sequence[Plan], workers: Workers) -> list[Sampled]:
    """For each plan, the reads of some stretches that are spread over its sites.

    A file with few reads in them, as that of a targeted library may be, is sampled where it has more instead.
    The stretches depend on the sites and the reads alone, so what is learnt does not depend on the container.
    """
    first = [(number, request) for number, plan in enumerate(plans) for request in _spread_requests(plan)]
    parts = _take(first, workers)
    second = [
        (number, request)
        for number, plan in enumerate(plans)
        for source in plan.sources
        if sum(part.n_bases for part in parts.get((number, source.file), ())) < MIN_READ_BASES
        for request in _targeted_requests(plan, source)
    ]
    parts |= _take(second, workers) if second else {}
    return [
        _sum_up([part for source in plan.sources for part in parts.get((number, source.file), ())], len(plan.unsettled))
        for number, plan in enumerate(plans)
    ]


def _take(requests: Sequence[tuple[int, Request]], workers: Workers) -> dict[tuple[int, Alignments], list[Sampled]]:
    """By the number of the plan and the file; none of the lists is empty."""
    parts: dict[tuple[int, Alignments], list[Sampled]] = {}
    for (number, request), taken in zip(requests, scan([each for _, each in requests], workers), strict=True):
        for part in filter(None, taken):
            parts.setdefault((number, request.source.file), []).append(part)
    return parts


def _positions(calls: Calls) -> Array:
    positions: Array = calls.table["start"][calls.table["is_site"]]
    return positions


def _spread_requests(plan: Plan) -> list[Request]:
    positions = _positions(plan.calls)
    n_samples = min(1 + len(positions) // SITES_PER_SAMPLE, MAX_SAMPLES)
    size = SAMPLED_BASES // n_samples
    requests = []
    for middle in positions[(2 * np.arange(n_samples) + 1) * len(positions) // (2 * n_samples)].tolist():
        origin = max(middle - size // 2, int(positions[0]) - FLANK_BASES)
        requests += _requests(plan, plan.sources, origin, min(middle + size // 2, int(positions[-1]) + FLANK_BASES))
    return requests


def _targeted_requests(plan: Plan, source: ReadFile) -> list[Request]:
    """For the first stretch that has ample reads over its sites, or else the one that has most."""
    positions = _positions(plan.calls)
    if positions[-1] - positions[0] < SAMPLED_BASES // 2:  # the sites have all been sampled
        return []
    stretches = np.unique((positions - positions[0]) // SAMPLED_BASES, return_inverse=True)[1]
    n_bases = np.zeros(stretches[-1] + 1, np.int64)
    slices = source.file.slices(source.contig, positions, positions + 1)
    for _, records in (batch for read_slice in slices for batch in read_slice()):
        firsts, ends = positions.searchsorted([records["start"], records["end"]])
        np.add.at(n_bases, stretches[firsts[firsts < ends]], records["n_bases"][firsts < ends])
        if n_bases.max() >= AMPLE_READ_BASES:
            break
    chosen = positions[stretches == n_bases.clip(max=AMPLE_READ_BASES).argmax()].tolist()
    return _requests(plan, [source], chosen[0] - FLANK_BASES, chosen[-1] + FLANK_BASES) if n_bases.any() else []


def _requests(plan: Plan, sources: Sequence[ReadFile], origin: int, end: int) -> list[Request]:
    first, last = (bisect_left(plan.calls.table["start"], place) for place in (origin - SAMPLED_BASES, end))
    starts = plan.calls.table["start"][first:last]
    ends = starts + np.minimum(plan.calls.table["lengths"][first:last, 0], SAMPLED_BASES)
    reference = plan.fetch(origin, end) if plan.fetch else encode_bases(b"N" * (end - origin))
    near, runs = ends > origin, np.empty_like(reference)
    mark_contexts(reference, starts[near] - origin - MASK_BASES, ends[near] - origin + MASK_BASES, runs)
    take = functools.partial(_sample, reference, runs, origin, plan.unsettled)
    return [Request(one, np.array([origin]), np.array([end]), functools.partial(take, one.reads)) for one in sources]


def _sample(
    reference: Array, runs: Array, origin: int, unsettled: Array, reads: ReadFilter, batch: Batch
) -> Sampled | None:
    end = origin + len(reference)
    is_over = (batch.records["start"] < end) & (batch.records["end"] > origin)
    if not is_over.any():
        return None
    counts, sightings = np.zeros(len(unsettled), COUNTS), np.empty(0, SIGHTING)
    count_errors(batch.data, batch.records, reads, reference, runs, origin, counts)
    if counts["reads_inspected"][unsettled].any():
        sightings = sight(batch, reads, origin, end)
        sightings = sightings[unsettled[sightings["group"]]]
    return Sampled(counts, sightings, int(batch.records["n_bases"][is_over].sum()))


def _sum_up(parts: Sequence[Sampled], n_groups: int) -> Sampled:
    if len(parts) == 1:
        return parts[0]
    counts = np.zeros(n_groups, COUNTS)
    for part in parts:
        counts.view(np.int64)[:] += part.error_counts.view(np.int64)
    sightings = join_records((part.sightings for part in parts), SIGHTING)
    return Sampled(counts, sightings, sum(part.n_bases for part in parts))
