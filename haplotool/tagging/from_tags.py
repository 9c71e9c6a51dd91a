"""The phase of each site, from the alleles of reads that already have HP and PS.

Within a phase set, the reads of each haplotype show allele 1 at some rate. At a heterozygous site one rate is low and
the other high. At a false call the rate depends on the strand, if on anything.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import as_int, leaf, lean_kernel
from haplotool.core.phasing import MAX_QUALITY
from haplotool.core.variants import N_KINDS, kinds_of
from haplotool.core.workers import Workers
from haplotool.evidence.reads.alleles.observe import Observations
from haplotool.evidence.reads.extraction import Prepared
from haplotool.evidence.reads.molecules import MIN_TRUSTED_MAPPING
from haplotool.formats.alignments.bam_records import FIRST_MATE, MATE_UNMAPPED, PAIRED, REVERSE, Batch, find_tag
from haplotool.model.site_model import generic_false_odds
from haplotool.tagging.given_phase import MAX_PHASE_SET
from haplotool.tagging.grouping import best_of_each, number_groups, sum_rows
from haplotool.tagging.scoring import scan

RATES = np.array([0.002, 0.02, 0.08, 0.25, 0.5, 0.75, 0.92, 0.98, 0.998])

# The rates of the haplotypes with allele 0 and with allele 1, and their prior. No tag is taken to be surer than 98%;
# one allele may be hard to read; and now and then the tags mean nothing at a site.
_HETEROZYGOUS = {(0.02, 0.98): 0.85, (0.08, 0.92): 0.08, (0.25, 0.98): 0.03, (0.02, 0.75): 0.03, (0.5, 0.5): 0.01}

LEARNING_ROUNDS = 6
PRIOR_SITES = 20.0  # true calls that are taken to have been seen before

_HP, _PS, _PC = (int.from_bytes(name, "little") for name in (b"HP", b"PS", b"PC"))
_NO_VALUE = -1


def _heterozygous_prior() -> Array:
    prior = np.zeros((len(RATES), len(RATES)))
    for rates, chance in _HETEROZYGOUS.items():
        prior[*np.searchsorted(RATES, rates)] = chance
    return prior


def _false_prior() -> Array:
    """Of the rates on the two strands, at a call that is truly homozygous for allele 0."""
    forward, reverse = np.meshgrid(RATES, RATES)
    weights = (0.03 + 0.3 * (forward == reverse)) * (1 + np.sign((1 - forward - reverse).round(6)))
    weights[0, 0] = weights.sum()
    return weights / weights.sum()


class TagPhase(NamedTuple):
    """Arrays with an element per site that a tagged read covers."""

    sites: Array
    phase_sets: Array
    first_alleles: Array  # the allele, 0 or 1, of haplotype 1
    site_qualities: Array  # PQ
    heterozygosity: Array  # the probability that the call is truly heterozygous


def phase_from_tags(prepared: Prepared, calls: Array, workers: Workers, report: Callable[[float], None]) -> TagPhase:
    """`calls` has a VARIANT per site. Where phase sets meet, a site goes to the one that is surest of it."""
    cells, sums = _add_up(scan(prepared, lambda _, batch, found: _tally(prepared, batch, found), workers, report))
    groups, firsts = number_groups(cells[0], cells[1])
    fits = np.zeros((len(firsts), 2, 2, len(RATES)))  # by haplotype and strand
    fits[groups, cells[2], cells[3]] = sums
    heterozygous, false = _heterozygous_prior(), _false_prior()
    straight, turned = (_summed(fits.sum(2), prior / 2) for prior in (heterozygous, heterozygous.T))
    either = np.logaddexp(straight, turned)
    qualities = (either - np.minimum(straight, turned)) * 10 / np.log(10)
    best = best_of_each(cells[0, firsts], qualities)
    sites, phase_sets = cells[:2, firsts[best]]
    against = np.column_stack([_summed(fits[best].sum(1), prior) - either[best] for prior in (false, np.flip(false))])
    heterozygosity = _heterozygosity(np.exp(against.clip(max=300)), calls.take(sites))
    rounded = np.minimum(qualities[best] + 0.5, MAX_QUALITY).astype(np.int64)
    return TagPhase(sites, phase_sets, (turned > straight)[best], rounded, heterozygosity)


def _heterozygosity(ratios: Array, calls: Array) -> Array:
    """From the likelihood ratios of being homozygous for each allele. How often each kind is false is learnt."""
    stated, kinds = generic_false_odds(calls["penalties"].astype(float)), kinds_of(calls)
    learnt = np.zeros((N_KINDS, 2))
    for _ in range(LEARNING_ROUNDS):
        odds = ratios * np.maximum(stated, learnt[kinds])
        genuine = 1 / (1 + odds.sum(1))
        of_kind = (kinds == np.arange(N_KINDS)[:, None]) * genuine
        learnt = of_kind @ odds / (of_kind.sum(1, keepdims=True) + PRIOR_SITES)
    return genuine


def _summed(fits: Array, prior: Array) -> Array:
    """From (groups, 2, rates) log-likelihoods, their sum over a prior of both rates."""
    tops = fits.max(axis=2)
    one, other = np.exp(np.maximum(fits - tops[:, :, None], -300)).transpose(1, 0, 2)
    return np.log(((one @ prior) * other).sum(1)) + tops.sum(1)


def _tally(prepared: Prepared, batch: Batch, found: Observations) -> tuple[Array, Array]:
    """The distinct (site, phase set, haplotype, strand), as rows; and the log-likelihood of each at every rate."""
    records = batch.records.take(found.alignments["record"])
    tags = np.empty((3, len(records)), np.int64)
    _read_tags(Batch(batch.data, records), tags)
    owners = np.repeat(np.arange(len(records)), found.alignments["n_entries"])
    used = np.isin(tags[0], (1, 2)) & (tags[1] <= MAX_PHASE_SET)
    kept = used[owners] & (prepared.windows.positions[found.columns] < _left_to_mate(records)[owners])
    owners = owners[kept]
    haplotypes, phase_sets, confidences = tags[:, owners]
    limits = np.maximum(records["mapping_quality"][owners], MIN_TRUSTED_MAPPING)
    ones = 1 / (1 + 10 ** (found.scores[kept].clip(-limits, limits) / -10))
    ones += (1 - 2 * ones) * np.where(confidences == _NO_VALUE, 0, 1 / (1 + 10 ** (confidences.clip(max=99) / 10)))
    strands = records["flag"][owners] & REVERSE != 0
    cells = np.array([found.columns[kept], phase_sets.clip(min=0), haplotypes - 1, strands])
    return _add_up([(cells, np.log(ones[:, None] * RATES + (1 - ones[:, None]) * (1 - RATES)))])


def _add_up(tallies: Iterable[tuple[Array, Array]]) -> tuple[Array, Array]:
    cells, sums = zip((np.empty((4, 0), np.int64), np.empty((0, len(RATES)))), *tallies, strict=True)
    joined = np.concatenate(cells, axis=1)
    groups, firsts = number_groups(*joined)
    return joined[:, firsts], sum_rows(groups, np.concatenate(sums))


def _left_to_mate(records: Array) -> Array:
    """The position from which a record's mate reads the same bases, so that they count once."""
    flags, starts, mates = records["flag"], records["start"], records["mate_start"]
    is_left = (starts < mates) | (starts == mates) & (flags & FIRST_MATE != 0)
    has_mate = (flags & (PAIRED | MATE_UNMAPPED) == PAIRED) & (records["contig"] == records["mate_contig"])
    return np.where(has_mate & is_left, mates, np.iinfo(np.int64).max)


@leaf
def _whole_number(data: Array, record: Any, name: int) -> int:
    """The value of a tag that is an integer from 0 up, or text that spells one; else _NO_VALUE."""
    start, end = find_tag(data, record, name)
    kind, value = as_int(data[start + 2]), 0
    if end and kind == ord("Z") and 4 < end - start < 16:
        for at in range(start + 3, end - 1):
            if not ord("0") <= data[at] <= ord("9"):
                return _NO_VALUE
            value = 10 * value + as_int(data[at]) - ord("0")
        return value
    if not end or not (kind | 32 == ord("c") or kind | 32 == ord("s") or kind | 32 == ord("i")):
        return _NO_VALUE
    for at in range(end - 1, start + 2, -1):
        value = value << 8 | as_int(data[at])
    return _NO_VALUE if kind & 32 and data[end - 1] >= 128 else value


@lean_kernel
def _read_tags(batch: Batch, tags: Array) -> None:
    for number in range(len(batch.records)):
        record = batch.records[number]
        tags[0, number] = _whole_number(batch.data, record, as_int(_HP))
        tags[1, number] = _whole_number(batch.data, record, as_int(_PS))
        tags[2, number] = _whole_number(batch.data, record, as_int(_PC))
