"""Every call of a sample with the likelihood of each genotype, which is what its relatives learn from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, gather_rows, lengths_of, offsets_of
from haplotool.core.calls import CALL
from haplotool.core.kernels.jit import leaf, lean_kernel
from haplotool.formats.variants.call_fields import (
    DEFAULT_PENALTY,
    MAX_PENALTY,
    N_LISTS,
    CallLine,
    ListScratch,
    SplitLines,
    call_line,
    has_no_reads,
    n_genotypes,
    read_genotype,
    read_genotype_quality,
    read_penalties,
)
from haplotool.formats.variants.call_text import MISSING_ALLELE

MAX_ERROR_ODDS = 0.3  # a GQ of about 5
OTHER_ALLELE = 2  # beside a site's 0 and 1


class Likelihoods(NamedTuple):
    """One sample's calls at consecutive records."""

    alleles: Array  # (records, 2): a haploid call has its allele twice; both MISSING_ALLELE if there is no full call
    haploid: Array
    positions: Array  # POS
    n_genotypes: Array  # per record
    values: Array  # float32: record after record, the diploid genotypes in the order of PL; the best is 1

    @classmethod
    def concatenate(cls, parts: Sequence["Likelihoods"]) -> "Likelihoods":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def error_odds(self) -> Array:
        """For each record, the odds against its likeliest genotype."""
        return np.add.reduceat(self.values, offsets_of(self.n_genotypes)[:-1], dtype=np.float64) - 1

    def sure_alleles(self) -> Array:
        """`alleles`, with those of calls that are hardly more than a guess as missing."""
        return np.where((self.error_odds() > MAX_ERROR_ODDS)[:, None], MISSING_ALLELE, self.alleles)

    def heterozygous_sites(self) -> Array:
        """As CALL, with only `record`, `start`, `numbers` and `penalties` set."""
        records = np.flatnonzero(self.alleles[:, 0] != self.alleles[:, 1])
        sites = np.zeros(len(records), CALL)
        sites["record"], sites["start"], sites["numbers"] = records, self.positions[records] - 1, self.alleles[records]
        phreds = -10 * np.log10(np.maximum(self.at_sites(sites), 1e-30))
        sites["penalties"] = phreds[:, [0, 1], [0, 1]] - phreds[:, 0, 1:2]
        return sites

    def at_sites(self, sites: Array) -> Array:
        """(sites, 3, 3): the likelihood of each pair of alleles, among another sample's 0, 1 and OTHER_ALLELE."""
        offsets, entries = gather_rows(offsets_of(self.n_genotypes), sites["record"])
        rows, low, high = _genotypes(offsets)
        first, second = sites["numbers"][rows].T
        low, high = (np.select([allele == first, allele == second], [0, 1], OTHER_ALLELE) for allele in (low, high))
        table = np.zeros((len(sites), 3, 3), np.float32)
        np.maximum.at(table.ravel(), (rows * 3 + low) * 3 + high, self.values[entries])
        return np.maximum(table, table.transpose(0, 2, 1))


def read_likelihoods(lines: SplitLines, sample: int) -> Likelihoods:
    """From PL, GL, their local forms, or else GQ. Without a full call, or at 0/0 with DP 0, all are as likely."""
    size, sizes = len(lines.positions), lines.n_alleles * (lines.n_alleles + 1) // 2
    alleles, haploid = np.full((size, 2), MISSING_ALLELE, np.int32), np.zeros(size, np.bool_)
    found = Likelihoods(alleles, haploid, lines.positions, sizes, np.ones(sizes.sum(), np.float32))
    numbers, penalties = np.arange(lines.n_alleles.max(initial=0)), np.empty(sizes.max(initial=0))
    _read(lines, sample, numbers, np.empty(2, np.int64), ListScratch.of(lines, sample), penalties, found)
    return found


@leaf
def _normalise(penalties: Array, called: int) -> bool:
    """Make the best 0, and a missing one as bad as the worst. False if all are equal or the called one is missing."""
    best, worst = np.inf, -np.inf
    for penalty in penalties:
        if not np.isnan(penalty):
            best, worst = min(best, max(penalty, -MAX_PENALTY)), max(worst, min(penalty, MAX_PENALTY))
    is_usable = worst > best and not np.isnan(penalties[called])
    for at in range(len(penalties)):
        penalties[at] = (worst if np.isnan(penalties[at]) else max(best, min(penalties[at], worst))) - best
    return is_usable


@leaf
def _listed_ploidy(
    text: Array, line: CallLine, numbers: Array, genotype: Array, scratch: ListScratch, penalties: Array
) -> int:
    """The ploidy of the first usable list, which is left in `penalties`; or 0. A haploid call may have a diploid's."""
    for choice in range(N_LISTS):
        for ploidy in range(len(genotype), 3):
            listed = penalties[: n_genotypes(len(numbers), ploidy)]
            called = genotype[0] + (ploidy - 1) * n_genotypes(genotype[-1], ploidy)
            if read_penalties(text, line, choice, numbers, ploidy, scratch, listed) and _normalise(listed, called):
                return ploidy
    return 0


@lean_kernel
def _read(
    lines: SplitLines,
    sample: int,
    numbers: Array,
    genotype: Array,
    scratch: ListScratch,
    penalties: Array,
    found: Likelihoods,
) -> None:
    end = 0
    for number in range(len(lines.positions)):
        line, end = call_line(lines, number, sample), end + found.n_genotypes[number]
        ploidy, first, second = read_genotype(lines.text, line, genotype)
        found.haploid[number] = ploidy == 1 and first >= 0
        if ploidy > 2 or first < 0 or second >= line.n_alleles or (second == 0 and has_no_reads(lines.text, line)):
            continue
        found.alleles[number, 0], found.alleles[number, 1] = genotype[0], genotype[1] = first, second
        listed = _listed_ploidy(lines.text, line, numbers[: line.n_alleles], genotype[:ploidy], scratch, penalties)
        quality = np.nan if listed else read_genotype_quality(lines.text, line)
        per_allele = (DEFAULT_PENALTY if np.isnan(quality) else quality) * ploidy / 2
        values, at = found.values[end - found.n_genotypes[number] : end], 0
        for high in range(line.n_alleles):
            for low in range(high + 1):
                shared = max((low == first) + (high == second), int(low == second or high == first))
                penalty = penalties[at if listed == 2 else high] if listed else per_allele * (2 - shared)
                values[at], at = 0.0 if ploidy == 1 and low != high else 10 ** (-penalty / 10), at + 1


def _genotypes(offsets: Array) -> tuple[Array, Array, Array]:
    """For rows of genotypes in the order of PL, each one's row and two alleles."""
    rows = np.repeat(np.arange(len(offsets) - 1), lengths_of(offsets))
    places = np.arange(len(rows)) - offsets[rows]
    high = ((np.sqrt(8 * places + 1) - 1) / 2).astype(np.int64)
    return rows, places - high * (high + 1) // 2, high
