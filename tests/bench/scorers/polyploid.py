"""Judging a phased VCF of any ploidy against a phased truth."""

from collections import Counter, defaultdict
from itertools import permutations

import numpy as np

from tests.scoring import read_calls


def _fewest_changes(block):
    """The Viterbi cost of turning the called haplotypes into the true ones, over the ways to match them up."""
    ploidy = len(block[0][1])
    matchings = np.array(list(permutations(range(ploidy))))
    moves = (matchings[:, None] != matchings[None]).sum(axis=2, dtype=np.int32)
    costs = np.zeros(len(matchings), np.int32)
    for _, called, true in block:
        near = np.flatnonzero(costs < costs.min() + ploidy)  # no other matching can beat a move from the best
        mismatches = np.array([[one != other for other in true] for one in called])[matchings, np.arange(ploidy)]
        costs = (costs[near, None] + moves[near]).min(axis=0) + mismatches.sum(axis=1)
    return int(costs.min())


def score_polyploid(truth_path, phased_path):
    """Counts of these.

    phased  calls with the true genotype that share a block with another
    errors  one for each haplotype that changes its partner between two sites, and one for each wrong allele
    false   phased calls whose genotype is not the true one
    n50     half of the genome lies in blocks of at least this many bases
    """
    (truth, length), blocks, counts = read_calls(truth_path), defaultdict(list), Counter()
    for key, call in read_calls(phased_path)[0].items():
        if call.phase_set is None or len(set(call.alleles)) < 2:
            continue
        if key in truth and sorted(call.alleles) == sorted(truth[key].alleles):
            blocks[key[0], call.phase_set].append((key[1], call.alleles, truth[key].alleles))
        else:
            counts["false"] += 1
    blocks = [block for block in blocks.values() if len(block) > 1]
    spans = np.sort([block[-1][0] - block[0][0] for block in blocks])[::-1]
    n50 = int(spans[np.cumsum(spans) >= length / 2].max(initial=0))
    counts.update(phased=sum(map(len, blocks)), errors=sum(map(_fewest_changes, blocks)), n50=n50)
    return counts
