"""Judging a phasing of Bismark's alignments, which have no truth, by the bases that conversion cannot explain."""

from collections import Counter, defaultdict
from itertools import pairwise

import pysam

from tests.scoring import read_calls

MAX_DISTANCE = 600  # bases; no fragment is longer
MIN_QUALITY, MIN_FRAGMENTS, MIN_AGREEMENT = 20, 3, 0.9


def _votes(reads, sites):
    """How many fragments show two sites in cis (True) and in trans (False)."""
    shown = defaultdict(dict)
    for read in reads.fetch(sites[0][0], sites[0][1] - 1, sites[1][1]):
        offsets = {start + 1: offset for offset, start in read.get_aligned_pairs(matches_only=True)}
        for _, position, ref, alts in sites:
            offset = offsets.get(position)
            if offset is not None and min(read.mapping_quality, read.query_qualities[offset]) >= MIN_QUALITY:
                base, conversion = read.query_sequence[offset], read.get_tag("XG")
                alleles = enumerate([ref, *alts.split(",")])
                fitting = [index for index, allele in alleles if allele == base or allele + base == conversion]
                if len(fitting) == 1:
                    shown[read.query_name][position] = fitting[0]
    return Counter(len(set(alleles.values())) == 1 for alleles in shown.values() if len(alleles) == 2)


def score_bisulfite(data, phased_path):
    """Of the neighbouring calls on which the fragments agree, those `right`, `wrong` and `unlinked`."""
    counts = Counter()
    with pysam.AlignmentFile(data / "reads.bam") as reads:
        for (left, first), (right, second) in pairwise(read_calls(phased_path)[0].items()):
            if left[0] != right[0] or right[1] - left[1] > MAX_DISTANCE:
                continue
            votes = _votes(reads, (left, right))
            if votes and max(votes.values()) >= max(MIN_FRAGMENTS, MIN_AGREEMENT * votes.total()):
                linked = first.phase_set is not None and first.phase_set == second.phase_set
                agrees = (first.fields["GT"] == second.fields["GT"]) == max(votes, key=votes.get)
                counts["unlinked" if not linked else "right" if agrees else "wrong"] += 1
    return counts
