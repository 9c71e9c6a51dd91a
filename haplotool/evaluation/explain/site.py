"""One site: its call, its phase or the reason that it has none, and its reads by haplotype."""

import math

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.genospectrum import from_penalties
from haplotool.core.phasing import REASONS, SET_ASIDE_REASONS, UNPHASED, USED
from haplotool.evaluation.explain.calls import Call
from haplotool.evaluation.explain.neighbourhood import Neighbourhood
from haplotool.evaluation.explain.results import Column, Matrix, Phase, Read, Site
from haplotool.formats.inputs import decode
from haplotool.formats.variants.calls import parse_genotype
from haplotool.formats.variants.phased_calls import NO_BLOCK
from haplotool.formats.variants.phased_calls import UNPHASED as NO_LABEL
from haplotool.tagging.given_phase import GivenPhase, site_errors
from haplotool.tagging.options import HaplotagOptions

_BOTH = ("01", "10")  # the alleles of the two haplotypes, by that of the first

_PARTIAL = "Allele 1 is on {:.0%} of its haplotype's reads, as a somatic variant would be, and links nothing."
EXPLANATIONS = {
    "phased": "The reads tie it to its neighbours.",
    "no_reads": "No usable read tells its two alleles apart.",
    "reference_mismatch": "Its REF is not what the reference has there.",
    "homozygous": "The reads of both haplotypes show one allele, so the call is probably not heterozygous.",
    "unrelated_to_haplotypes": "Its alleles do not follow the haplotypes, as with systematic errors or mismapping.",
    "no_link": "No read over it reaches another heterozygous site.",
    "weak_link": "The reads that join it to other sites are too few, or disagree.",
    "low_quality": "Its reads leave too much doubt about which allele is on which haplotype.",
    "overlap": "The reads put it on one haplotype with another record that changes the same bases.",
    "filtered": "Its FILTER is not PASS. --include-filtered uses it all the same.",
    "not_snv": "It is not a single-base substitution, and --only-snvs was given.",
    "symbolic": "Its allele is not spelled out, so reads cannot be matched to it.",
    "invalid_alleles": "Its GT does not name two different, valid alleles of the record.",
    "not_heterozygous": "The call is not heterozygous, so there is nothing to phase.",
}


def describe_site(near: Neighbourhood, call: Call) -> Site:
    heading = (call.contig, call.position, call.alleles[0], ",".join(call.alleles[1:]), call.genotype)
    in_vcf, site = _vcf_phase(near, call), near.site_of(call)
    if site is None:
        reason = near.excluded.get(call.record - near.first_record, "not_heterozygous")
        return Site(*heading, reason, EXPLANATIONS.get(reason, ""), in_vcf)
    reason, given = REASONS[near.phasing.reasons[site]], GivenPhase.of(near.sites, near.calls)
    own, penalties = _own_phase(near, given), np.r_[near.sites["penalties"][site], 0].astype(float)
    share = round(float(near.phasing.carrier_shares[site]), 2) if near.phasing.carrier_shares[site] < 1 else None
    return Site(
        *heading,
        reason,
        _PARTIAL.format(share) if share else EXPLANATIONS.get(reason, ""),
        in_vcf,
        _phase_from_reads(near, own, site),
        alleles=[call.alleles[number] for number in sorted(parse_genotype(call.genotype.encode()).alleles)],
        genospectrum=from_penalties(penalties - penalties.min()).round(3).tolist(),
        heterozygosity=round(float(near.phasing.heterozygosity[site]), 6),
        matrix=_matrix(near, site, given, own),
        carrier_share=share,
    )


def _vcf_phase(near: Neighbourhood, call: Call) -> Phase | None:
    calls = near.calls.take(near.calls.records == call.record - near.first_record)
    if not len(calls.records) or calls.labels[0] == NO_LABEL:
        return None
    qualities = (float(each[0]) for each in (calls.site_qualities, calls.link_qualities))
    haplotypes = _BOTH[int(calls.first_number[0] > calls.second_number[0])]
    return Phase.of(haplotypes, decode(calls.labels[0]), *(None if math.isnan(each) else each for each in qualities))


def _own_phase(near: Neighbourhood, given: GivenPhase) -> GivenPhase:
    """The phase from the reads, with each block turned to agree with most of the VCF's."""
    blocks, alleles = near.phasing.blocks, near.phasing.first_alleles
    shared = (blocks != UNPHASED) & (given.blocks != NO_BLOCK)
    balance = np.bincount(blocks[shared], np.where(alleles == given.first_alleles, 1, -1)[shared], len(blocks))
    return GivenPhase(blocks, alleles ^ (balance[blocks] < 0), site_errors(near.phasing.site_qualities))


def _phase_from_reads(near: Neighbourhood, own: GivenPhase, site: int) -> Phase | None:
    if (block := own.blocks[site]) == UNPHASED:
        return None
    link = None if block == site else int(near.phasing.link_qualities[site])
    label = str(near.sites["start"][block] + 1)
    return Phase.of(_BOTH[own.first_alleles[site]], label, int(near.phasing.site_qualities[site]), link)


def _matrix(near: Neighbourhood, site: int, given: GivenPhase, own: GivenPhase) -> Matrix:
    """The site has no say in the haplotypes of its reads, so that they can speak for or against it."""
    rows = near.entry_rows()[near.evidence.columns == site]
    if not len(rows):
        return Matrix()
    evidence = near.evidence.take_rows(rows)
    columns, places = np.unique(evidence.columns, return_inverse=True)
    others = evidence.columns != site
    uses_vcf = (given.blocks[evidence.columns[others]] != NO_BLOCK).any() and (
        given.blocks[site] != NO_BLOCK or own.blocks[site] == UNPHASED
    )
    phase = given if uses_vcf else own
    block = phase.blocks[site] if phase.blocks[site] != NO_BLOCK else _commonest(phase.blocks[evidence.columns])
    inside = (phase.blocks == block) & (block != NO_BLOCK)
    owners = np.repeat(np.arange(len(rows)), np.diff(evidence.offsets))
    votes = np.bincount(owners, phase.votes(evidence) * (others & inside[evidence.columns]), len(rows))
    scores = np.zeros((len(rows), len(columns)))
    scores[owners, places] = evidence.scores
    reads = [
        _read(near.names[row], vote, own_scores, near.phasing.set_aside[row])
        for row, vote, own_scores in zip(rows, votes, scores, strict=True)
    ]
    return Matrix(
        None if block == NO_BLOCK else "vcf" if uses_vcf else "reads",
        int(np.searchsorted(columns, site)),
        [
            Column.of(int(near.sites["start"][at]) + 1, _BOTH[phase.first_alleles[at]] if inside[at] else None)
            for at in columns
        ],
        sorted(reads, key=lambda read: read.haplotype or math.inf),
    )


def _commonest(blocks: Array) -> int:
    phased = blocks[blocks != NO_BLOCK]
    return int(np.bincount(phased).argmax()) if len(phased) else NO_BLOCK


def _read(name: bytes, votes: float, scores: Array, set_aside: int) -> Read:
    if set_aside != USED:
        return Read(decode(name), None, 0, *spell(scores), set_aside=SET_ASIDE_REASONS[set_aside])
    confidence = int(abs(votes) + 0.5)
    candidates = [] if confidence < HaplotagOptions.min_confidence else [1 if votes > 0 else 2]
    return Read.of(decode(name), candidates, confidence, *spell(scores))


def spell(scores: Array) -> tuple[str, list[int]]:
    """A row of M and of W."""
    return "".join("-10"[sign] for sign in np.sign(scores).astype(int)), np.abs(scores).round().astype(int).tolist()
