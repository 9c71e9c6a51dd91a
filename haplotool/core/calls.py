"""One sample's calls on one contig, at any ploidy. The heterozygous ones that are to be phased are its sites.

Reads are scored between two alleles at a time, so a row of the table is a pair of alleles. A call that names one or two
alleles has one row. A polyploid call that names more has a row for each ALT against REF. The rows of the sites are
the columns of the fragment matrix; the other rows only tell what the haplotypes look like around them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, gather_rows, join_records, lengths_of, offsets_of
from haplotool.core.ploidy import MAX_PLOIDY
from haplotool.core.workers import ALONE, Workers

STRUCTURAL_BASES = 50  # from this change in length on, breakpoints are imprecise and reads are judged by length
NO_ALLELE = -1  # pads a list of alleles
NOT_LISTED = -1  # in place of `penalties_at`

CALL = np.dtype(
    [
        ("record", np.int64),  # the record's number within the contig: positions are not unique
        ("file", np.int16),  # the number of the record's VCF, if there are several
        ("start", np.int64),  # of REF, from 0
        ("is_site", np.bool_),
        ("ploidy", np.int8),
        ("n_alleles", np.int8),  # of the call, which numbers them from 0 in the order of the record
        ("allele", np.int8),  # the one of those that this row sets against the call's allele 0
        ("genotype", np.int8, MAX_PLOIDY),  # sorted, in the call's numbers; 0/1 at a site made of a homozygous call
        ("homozygous_for", np.int8),  # at a site made of a homozygous call, the called allele, 0 or 1; else -1
        ("numbers", np.int32, 2),  # the record's numbers for the row's alleles 0 and 1; equal if homozygous
        ("lengths", np.int64, 3),  # of REF, allele 0 and allele 1, even where they are not spelled out
        ("is_star", np.int8, 2),  # the allele is `*`: lost to a deletion in another record
        ("is_symbolic", np.bool_),  # the sequences are unknown: all three texts are the first base of REF
        ("penalties", np.float32, 2),  # phred, of having only the call's first or last allele and not `genotype`
        ("penalties_at", np.int32),  # where the call's `genotype_penalties` start, or NOT_LISTED
        ("genotype_quality", np.float32),  # GQ where no likelihoods are listed, or NaN
        ("morgans", np.float64),  # the place on a genetic map, if a pedigree has one; it adds to crossovers
    ]
)

SNV, SHORT_INDEL, OTHER_VARIANT = range(3)  # by change in length: the kinds in which reads err differently
N_KINDS = 3


def kinds_of(rows: Array) -> Array:
    lengths = rows["lengths"]
    difference = np.abs(lengths[:, 1] - lengths[:, 2])
    return np.minimum(difference, OTHER_VARIANT).astype(np.uint8)


class Calls(NamedTuple):
    table: Array  # CALL, sorted by start
    text_offsets: Array  # three texts per row: REF, allele 0 and allele 1. A symbolic allele or `*` has an empty one
    texts: bytes
    genotype_penalties: Array  # float32, phred: for a site, each genotype of its alleles in the order of PL
    alleles: Array  # per row, a tuple: all the alleles of its record in upper case, REF first

    @property
    def columns(self) -> Array:
        """The rows that are the columns of the fragment matrix."""
        return self.table.compress(self.table["is_site"])

    @property
    def site_rows(self) -> Array:
        """The number of each site's first row."""
        return (self.table["is_site"] & (self.table["allele"] == 1)).nonzero()[0]

    @property
    def sites(self) -> Array:
        """A copy of each site's first row."""
        return self.table.take(self.site_rows)

    def column_sites(self) -> Array:
        """The site of each column."""
        return (self.table["allele"][self.table["is_site"]] == 1).cumsum() - 1

    def allele_numbers(self) -> Array:
        """(sites, most alleles): the record's number for each allele of a site, or NO_ALLELE."""
        alleles, pairs = (self.table[name][self.table["is_site"]] for name in ("allele", "numbers"))
        numbers = np.full((np.count_nonzero(alleles == 1), 1 + alleles.max(initial=1)), NO_ALLELE, np.int32)
        numbers[:, 0], numbers[self.column_sites(), alleles] = pairs[alleles == 1, 0], pairs[:, 1]
        return numbers

    def by_ploidy(self) -> dict[int, "Calls"]:
        """For 2 and each other ploidy of a site, the same calls with only those of that ploidy as sites."""
        is_site, ploidies = self.table["is_site"], self.table["ploidy"]
        if not (is_site & (ploidies != 2)).any():
            return {2: self}
        parts = {}
        for ploidy in sorted({2, *np.flatnonzero(np.bincount(ploidies[is_site])).tolist()}):
            parts[ploidy] = self
            if (others := is_site & (ploidies != ploidy)).any():
                parts[ploidy] = self._replace(table=self.table.copy())
                parts[ploidy].table["is_site"][others] = False
        return parts

    def take(self, rows: Array) -> "Calls":
        offsets, letters = gather_rows(self.text_offsets, (3 * rows[:, None] + np.arange(3)).ravel())
        texts = np.frombuffer(self.texts, np.uint8)[letters].tobytes()
        return Calls(self.table.take(rows), offsets, texts, self.genotype_penalties, self.alleles[rows])

    @classmethod
    def concatenate(cls, parts: Sequence["Calls"], workers: Workers = ALONE) -> "Calls":
        if len(parts) == 1:
            return parts[0]
        table = join_records((part.table for part in parts), CALL, workers)
        shifts = offsets_of(np.array([len(part.genotype_penalties) for part in parts], np.int64))[:-1]
        listed = table["penalties_at"] != NOT_LISTED
        table["penalties_at"] += np.repeat(shifts, [len(part.table) for part in parts]) * listed
        return cls(
            table,
            offsets_of(join_records((lengths_of(part.text_offsets) for part in parts), np.int64)),
            b"".join(part.texts for part in parts),
            join_records((part.genotype_penalties for part in parts), np.float32),
            np.concatenate([np.empty(0, object), *(part.alleles for part in parts)]),
        )
