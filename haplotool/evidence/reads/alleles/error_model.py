"""Each read group's error rates, learnt from its reads. Where counts are few, they shrink to generic priors."""

from typing import Any

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import leaf, lean_kernel
from haplotool.evidence.reads.alleles.conversion import is_converted
from haplotool.evidence.reads.alleles.error_counts import INSERT_STEPS_PER_DOUBLING, N_QUALITIES, UNKNOWN_QUALITY
from haplotool.evidence.reads.alleles.repeats import MAX_RUN
from haplotool.evidence.reads.alleles.slippage import SLIP_RATES, fit_slips

# Up to the slips, these are odds against an ordinary matching base.
MODEL = np.dtype(
    [
        ("mismatch", np.float64, N_QUALITIES),  # of one given wrong base
        ("insertion_factor", np.float64, N_QUALITIES),  # how much likelier than average a gap is at this quality
        ("deletion_factor", np.float64, N_QUALITIES),
        ("deletion", np.float64, MAX_RUN + 1),  # per base of a homopolymer of this length
        ("run_insertion", np.float64, MAX_RUN + 1),  # of one more copy, per base of the homopolymer
        ("insertion", np.float64),  # of one given base, anywhere
        ("longer_insertion", np.float64),  # of one given further base
        ("longer_deletion", np.float64),
        *SLIP_RATES,
        ("exact_score", np.float64, N_QUALITIES),  # phred, at a substitution, of a read that is exactly one haplotype
        ("is_converted", np.int64),  # by bisulfite or the like
        ("max_insert", np.int64),  # mates farther apart than this are not taken to be one molecule
    ]
)

# The priors and bounds of the rates. All chosen by hand; the counts outweigh the priors after a few errors.
PRIOR_EVENTS = 3.0  # the weight of a prior rate, in errors seen
GENERIC_GAP_RATE = 0.003  # per base: between those of HiFi and nanopore reads
GENERIC_QUALITY = 13  # phred, for reads without qualities: 5% errors
RUN_RATE_FACTOR = 1.2  # by which the prior gap rate per base rises with each base that a homopolymer is longer
FACTOR_RANGE = (0.03, 100.0)  # of a base quality's gap rate, relative to the average
MAX_RATE = 0.2  # of gaps per base

# The insert limit is a multiple of a quantile. Chosen by hand: it keeps the tail of any library, including mate pairs
# mixed with short inserts, and is not moved by the chimeras that it is meant to exclude.
INSERT_QUANTILE, INSERT_LIMIT_FACTOR = 0.9, 3
MIN_PAIRS, GENERIC_MAX_INSERT = 20, 2000  # with fewer pairs, the limit is so many bases; chosen by hand

_STATED = 10 ** (-np.r_[np.arange(UNKNOWN_QUALITY).clip(2, 40), GENERIC_QUALITY] / 10)  # error rates, by base quality


def fit_models(counts: Array) -> Array:
    """A MODEL for each group's COUNTS."""
    models = np.empty(len(counts), MODEL)
    _fit_models(counts, models)
    return models


def describe(counts: Array, model: Array) -> dict[str, float | int | None]:
    """One group's COUNTS as rates per base, with some of its MODEL, for the summary."""
    bases, converted = int(counts["bases"].sum()), bool(model["is_converted"])
    events = {
        "mismatch_rate": counts["mismatches"].sum() - (counts["conversions"].sum() if converted else 0),
        "insertion_rate": counts["other_insertions"] + counts["run_insertions"].sum(),
        "deletion_rate": counts["run_deletions"].sum(),
    }
    rates = {name: round(int(count) / bases, 6) if bases else None for name, count in events.items()}
    limit = int(model["max_insert"]) if counts["inserts"].any() else None
    return {"bases_sampled": bases, **rates, "max_insert": limit, "converted": converted}


@lean_kernel
def _fit_models(all_counts: Array, models: Array) -> None:
    for group in range(len(models)):
        counts, model = all_counts[group], models[group]
        model.is_converted, model.max_insert = is_converted(counts), _insert_limit(counts.inserts)
        _fit_mismatches(counts, model)
        _fit_quality_factors(counts.insertions, counts.bases, model.insertion_factor)
        _fit_quality_factors(counts.deletions, counts.junctions, model.deletion_factor)
        _fit_run_rates(counts.run_deletions, counts.run_bases, model.deletion)
        _fit_run_rates(counts.run_insertions, counts.run_bases, model.run_insertion)
        insertion = _posterior_mean_rate(counts.other_insertions, counts.bases.sum(), GENERIC_GAP_RATE)
        model.insertion = min(insertion, MAX_RATE) / 3
        n_insertions = counts.other_insertions + counts.run_insertions.sum()
        model.longer_insertion = _extension(n_insertions, counts.inserted_bases) / 4
        model.longer_deletion = _extension(counts.run_deletions.sum(), counts.deleted_bases)
        fit_slips(counts, model)
        _fit_exact_scores(model)


@leaf
def _posterior_mean_rate(events: int, trials: int, generic: float) -> float:
    return (events + PRIOR_EVENTS) / (trials + PRIOR_EVENTS / generic)


@leaf
def _fit_mismatches(counts: Any, model: Any) -> None:
    observed = counts.mismatches.sum() - model.is_converted * counts.conversions.sum() + PRIOR_EVENTS
    expected = PRIOR_EVENTS
    for quality in range(N_QUALITIES):
        expected += counts.bases[quality] * _STATED[quality]
    for quality in range(N_QUALITIES):
        mismatches = counts.mismatches[quality] - model.is_converted * counts.conversions[quality]
        generic = min(_STATED[quality] * observed / expected, 0.7)
        wrong = min(_posterior_mean_rate(mismatches, counts.bases[quality], generic), 0.75)
        model.mismatch[quality] = wrong / 3 / (1 - wrong)


@leaf
def _fit_exact_scores(model: Any) -> None:
    """The other haplotype explains such a read by a mismatch, or by an insertion beside a deletion."""
    for quality in range(N_QUALITIES):
        two_gaps = model.insertion * model.insertion_factor[quality] * model.deletion_factor[quality]
        odds = model.mismatch[quality] + 4 * two_gaps * model.deletion[1]
        model.exact_score[quality] = -10 * np.log10(min(odds, 0.99))


@leaf
def _fit_quality_factors(events: Array, trials: Array, factors: Array) -> None:
    average = (events.sum() + PRIOR_EVENTS) / (trials.sum() + 1)
    for quality in range(N_QUALITIES):
        factor = (events[quality] + 1) / (trials[quality] * average + 1)
        factors[quality] = max(FACTOR_RANGE[0], min(factor, FACTOR_RANGE[1]))


@leaf
def _fit_run_rates(events: Array, trials: Array, rates: Array) -> None:
    """Gaps per base, by homopolymer length. Each length's prior comes from the one before."""
    rates[0] = GENERIC_GAP_RATE / RUN_RATE_FACTOR
    for run in range(1, MAX_RUN + 1):
        rate = _posterior_mean_rate(events[run], trials[run], RUN_RATE_FACTOR * rates[run - 1])
        rates[run] = min(rate, MAX_RATE, 1 / run)


@leaf
def _extension(gaps: int, bases: int) -> float:
    """The probability that a gap goes on for another base. Its prior of 1/4 and its bounds are chosen by hand."""
    return max(0.1, min((bases - gaps + 1) / (bases + 4), 0.7))


@leaf
def _insert_limit(inserts: Array) -> int:
    n_pairs, n_below, step = inserts.sum(), 0, 0
    while n_below < INSERT_QUANTILE * n_pairs:
        n_below, step = n_below + inserts[step], step + 1
    limit = INSERT_LIMIT_FACTOR * 2 ** (step / INSERT_STEPS_PER_DOUBLING)
    return int(limit) if n_pairs >= MIN_PAIRS else GENERIC_MAX_INSERT
