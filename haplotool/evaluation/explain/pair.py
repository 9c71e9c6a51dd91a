"""Two sites: cis, trans or unknown."""

import numpy as np

from haplotool.core.phasing import BY_READS, LINK_SOURCES, UNPHASED, Phasing
from haplotool.evaluation.calibration import error_chances
from haplotool.evaluation.explain.chain import Links
from haplotool.evaluation.explain.neighbourhood import Neighbourhood
from haplotool.evaluation.explain.results import CIS, TRANS, UNKNOWN, Pair, Site, SpanningRead
from haplotool.evaluation.explain.site import spell
from haplotool.formats.inputs import decode

MIN_PROBABILITY = 0.95  # for cis or trans; about what `phase` asks of a single link
NOT_CONNECTED = "No chain of reads connects them."


def unlinked(one: Site, other: Site) -> Pair:
    """Two calls between which no chain can lead."""
    explanation = NOT_CONNECTED
    if one.contig != other.contig:
        explanation = "They are on different contigs."
    elif one.alleles is None or other.alleles is None:
        explanation = "Only heterozygous calls that can be phased are in cis or in trans."
    return Pair(UNKNOWN, 0.5, explanation, _in_vcf(one, other))


def describe_pair(near: Neighbourhood, left: int, right: int, one: Site, other: Site) -> Pair:
    """Within a block the probability draws on every read. Across blocks only the surest chain speaks."""
    chain, leaning = Links(near).surest_chain(left, right)
    in_one_block = near.phasing.blocks[left] == near.phasing.blocks[right] != UNPHASED
    if not (chain or in_one_block):
        return unlinked(one, other)
    relation, explanation = UNKNOWN, "Reads connect them, but `phase` would not put them in one block."
    bridges: list[str] = []
    if in_one_block:
        leaning = _leaning_in_block(near.phasing, left, right)
        explanation = "They are in one block, but the doubts between them add up."
        if (1 + abs(leaning)) / 2 >= MIN_PROBABILITY:
            relation, explanation = CIS if leaning > 0 else TRANS, "The reads put them in one block."
        between = near.phasing.blocks[left + 1 : right + 1] == near.phasing.blocks[left]
        bridges = [
            LINK_SOURCES[one]
            for one in np.unique(near.phasing.link_sources[left + 1 : right + 1][between])
            if one != BY_READS
        ]
    weakest = min(chain, key=lambda link: link.quality, default=None)
    spanning = _spanning(near, left, right)
    return Pair(relation, (1 + leaning) / 2, explanation, _in_vcf(one, other), spanning, chain, weakest, bridges)


def _leaning_in_block(phasing: Phasing, left: int, right: int) -> float:
    """PQ of the two and LQ between them, as independent chances. At a block's end, a flip is itself a switch."""
    members = np.flatnonzero(phasing.blocks == phasing.blocks[left])
    flips = phasing.site_qualities[[site for site in (left, right) if members[0] < site < members[-1]]]
    switches = phasing.link_qualities[members[(members > left) & (members <= right)]]
    certainty = float(np.prod(1 - 2 * error_chances(np.r_[flips, switches])))
    return certainty if phasing.first_alleles[left] == phasing.first_alleles[right] else -certainty


def _spanning(near: Neighbourhood, left: int, right: int) -> list[SpanningRead]:
    scores, rows = np.zeros((near.evidence.n_fragments, 2)), near.entry_rows()
    for side, site in enumerate((left, right)):
        own = near.evidence.columns == site
        scores[rows[own], side] = near.evidence.scores[own]
    reads = [SpanningRead(decode(near.names[row]), *spell(scores[row])) for row in np.flatnonzero(scores.all(axis=1))]
    return sorted(reads, key=lambda read: read.alleles)


def _in_vcf(one: Site, other: Site) -> str:
    if not (
        one.in_vcf and other.in_vcf and (one.contig, one.in_vcf.phase_set) == (other.contig, other.in_vcf.phase_set)
    ):
        return UNKNOWN
    return CIS if one.in_vcf.first_allele == other.in_vcf.first_allele else TRANS
