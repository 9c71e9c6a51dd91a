"""Bisulfite and EM-seq reads, in which most Cs of the molecule's own strand have become T.

On the reference that is C to T for one strand and G to A for the other. A read's own bases tell which, so no tag is
needed, and it makes no difference which mate it is or whether the library is directional.
"""

from typing import Any

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import leaf, lean_kernel, shared_leaf
from haplotool.formats.alignments.bam_records import base_at

A, C, G, T = 1, 2, 4, 8  # as BAM codes them
C_TO_T, G_TO_A = C | T, G | A  # the bases that a conversion confuses
EITHER = C_TO_T | G_TO_A

# The chance that an unmethylated C escapes conversion; chosen by hand, at the poor end of real libraries. It is used at
# CpGs too: a methylated site has many unconverted reads, while a lone one may be a sequencing error.
UNCONVERTED_RATE = 0.02

# A read is depleted of C if it has at least MIN_BASE_RATIO * (Cs + 1) Gs, and likewise of G. Both are chosen by hand.
MAX_COUNTED_BASES, MIN_BASE_RATIO = 300, 3

# When a read group counts as converted. Chosen by hand: conversion changes a tenth to a third of all bases, and the
# commonest errors of any platform stay below these limits.
MIN_CONVERTED_SHARE, MIN_CONVERSIONS, MIN_EXCESS = 0.03, 20, 1.5  # the last is a ratio to all other mismatches
# Without a reference, by the shares of depleted reads. Chosen by hand. Both kinds must occur, since a region of skewed
# composition, such as a telomere, gives only one.
MIN_DEPLETED_SHARE, MIN_STRAND_SHARE, MIN_READS = 0.7, 0.1, 20


@shared_leaf
def conversion_of(data: Array, record: Any) -> int:
    """C_TO_T, G_TO_A or EITHER, by which base the read is depleted of. CpGs are left out: they may be methylated."""
    n_c = n_g = before = 0
    for offset in range(min(record.n_bases, MAX_COUNTED_BASES)):
        base = base_at(data, record, offset)
        n_c, n_g, before = n_c + (before == C and base != G), n_g + (base == G and before != C), base
    return C_TO_T if n_g >= MIN_BASE_RATIO * (n_c + 1) else G_TO_A if n_c >= MIN_BASE_RATIO * (n_g + 1) else EITHER


@leaf
def is_conversion(reference_base: int, base: int) -> bool:
    return (reference_base == C and base == T) or (reference_base == G and base == A)


@leaf
def mark_converted(bases: Array, conversion: int) -> None:
    """Let each T or A that the conversion can have made stand for C or G too. An unconverted base stays what it is."""
    for at in range(len(bases)):
        converted = bases[at] & conversion
        bases[at] |= (C if converted & T else 0) | (G if converted & A else 0)


@leaf
def confusing_conversion(one: int, other: int) -> int:
    """The conversion that turns one of two bases into the other, or 0."""
    return one | other if one != other and (one | other) in (C_TO_T, G_TO_A) else 0


@leaf
def unconverted_score(score: float) -> float:
    """A read's score at an SNV whose alleles its conversion confuses, allowing for the chance of escaping conversion.

    Only an unconverted base scores there. A converted one favours the other allele only as far as the site is
    methylated, which is unknown, and any guess would err in all of the site's reads alike.
    """
    return float(np.sign(score) * max(abs(score) + 10 * np.log10(UNCONVERTED_RATE), 0.0))


def are_converted(counts: Array) -> Array:
    """For each read group's COUNTS, whether its reads were converted."""
    converted = np.empty(len(counts), np.bool_)
    _judge_groups(counts, converted)
    return converted


@lean_kernel
def _judge_groups(counts: Array, converted: Array) -> None:
    for group in range(len(counts)):
        converted[group] = is_converted(counts[group])


@leaf
def is_converted(counts: Any) -> bool:
    bases, changed, wrong = counts.bases.sum(), counts.conversions.sum(), counts.mismatches.sum()
    by_reference = changed >= max(MIN_CONVERSIONS, MIN_CONVERTED_SHARE * bases, MIN_EXCESS * (wrong - changed))
    top, bottom, reads = counts.lacking_c, counts.lacking_g, counts.reads_inspected
    by_reads = reads >= MIN_READS and top + bottom >= MIN_DEPLETED_SHARE * reads
    by_reads &= min(top, bottom) >= MIN_STRAND_SHARE * reads
    return bool(by_reference or (by_reads and bases == 0) or counts.converted_elsewhere > 0)
