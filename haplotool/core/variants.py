"""One sample's variants on one contig. The heterozygous ones that are to be phased are its sites."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, join_records, offsets_of

STRUCTURAL_BASES = 50  # from this change in length on, breakpoints are imprecise and reads are judged by length

VARIANT = np.dtype(
    [
        ("record", np.int64),  # the record's number within the contig: positions are not unique
        ("file", np.int16),  # the number of the record's VCF, if there are several
        ("start", np.int64),  # of REF, from 0
        ("is_site", np.bool_),  # otherwise only context for the sites around it
        ("numbers", np.int32, 2),  # which of the record's alleles are our 0 and 1; equal if homozygous
        ("lengths", np.int64, 3),  # of REF, allele 0 and allele 1, even where they are not spelled out
        ("is_star", np.int8, 2),  # the allele is `*`: lost to a deletion in another record
        ("penalties", np.float32, 2),  # phred, of being homozygous for allele 0 or 1 and not heterozygous
        ("quality", np.float32),  # the record's QUAL, or NaN
        ("depths", np.int32, 2),  # the call's AD of allele 0 and allele 1, or -1
        ("homozygous_for", np.int8),  # at a site made of a homozygous call, the called allele, 0 or 1; else -1
        ("morgans", np.float64),  # the place on a genetic map, if a pedigree has one; it adds to crossovers
        ("is_symbolic", np.bool_),  # the sequences are unknown: all three texts are the first base of REF
    ]
)
REF_TEXT = 0  # a variant's texts are REF, allele 0 and allele 1

SNV, SHORT_INDEL, OTHER_VARIANT = range(3)  # the kinds of variant, in which reads err differently
N_KINDS = 3


def kinds_of(sites: Array) -> Array:
    lengths = sites["lengths"]
    difference = np.abs(lengths[:, 1] - lengths[:, 2])
    return np.where(difference == 0, SNV, np.where(difference == 1, SHORT_INDEL, OTHER_VARIANT)).astype(np.uint8)


class Variants(NamedTuple):
    table: Array  # VARIANT, sorted by start
    text_offsets: Array  # three texts per variant; a symbolic allele or `*` has an empty one
    texts: bytes

    @property
    def sites(self) -> Array:
        """The rows of the table that are the columns of the fragment matrix."""
        return self.table.compress(self.table["is_site"])

    @classmethod
    def concatenate(cls, parts: Sequence["Variants"]) -> "Variants":
        return cls(
            join_records((part.table for part in parts), VARIANT),
            offsets_of(join_records((np.diff(part.text_offsets) for part in parts), np.int64)),
            b"".join(part.texts for part in parts),
        )
