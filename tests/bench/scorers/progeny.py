"""Judging the phasing of a polyploid against its parents' reads, in parent1.bam and parent2.bam."""

import functools
from collections import Counter

import pysam

from tests.scoring import read_calls

MIN_FRAGMENTS = 60  # of each parent, across both sites
MIN_SHARE = 0.01  # of a parent's fragments; a rarer combination of alleles is taken for sequencing errors


@functools.cache
def _bases(path, contig, position):
    """Each fragment's base, by name."""
    filters = {"min_mapping_quality": 20, "min_base_quality": 20, "compute_baq": False, "ignore_orphans": False}
    with pysam.AlignmentFile(path) as reads:
        return {
            name: base.upper()
            for column in reads.pileup(contig, position - 1, position, truncate=True, **filters)
            for name, base in zip(column.get_query_names(), column.get_query_sequences(), strict=True)
            if base
        }


def _combinations(path, contig, *positions):
    left, right = (_bases(path, contig, position) for position in positions)
    return Counter((left[name], right[name]) for name in left if name in right)


def score_progeny(data, phased_path):
    """The neighbouring phased SNVs `checked`, and those `wrong`: a haplotype joins alleles that neither parent does."""
    counts, last = Counter(), {}
    for (contig, position, ref, alts), call in read_calls(phased_path)[0].items():
        if call.phase_set is None or len(set(call.alleles)) < 2 or any(len(one) > 1 for one in [ref, *alts.split(",")]):
            continue
        before, last[contig, call.phase_set] = last.get((contig, call.phase_set)), (position, call.alleles)
        if not before:
            continue
        parents = [_combinations(data / f"parent{number}.bam", contig, before[0], position) for number in (1, 2)]
        if min(parent.total() for parent in parents) >= MIN_FRAGMENTS:
            joined = zip(before[1], call.alleles, strict=True)
            wrong = any(all(parent[pair] < MIN_SHARE * parent.total() for parent in parents) for pair in joined)
            counts.update(checked=1, wrong=int(wrong))
    return counts
