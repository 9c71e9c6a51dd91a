"""Slippage: a read gains or loses whole units of a short tandem repeat, the more often the longer the repeat is.

One slip of several units is a single event, and base qualities hardly predict it. So a haplotype's repeat is given
a distribution of lengths, and the pair HMM sums over them.
"""

from typing import Any

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import leaf, shared_leaf
from haplotool.evidence.reads.alleles.placement import AlignedRead, operation_over
from haplotool.formats.alignments.bam_records import DELETION, INSERTION, SKIP, base_at, operation_at

# All chosen by hand.
N_UNIT_CLASSES = 3  # units of one base, of two, and of more
MAX_TRACT_BASES = 128  # longer repeats count as this long
ANCHOR_BASES = 8  # that a read must have on each side of a repeat to measure it

SHORTER, LONGER = range(2)
_BY_REPEAT = (N_UNIT_CLASSES, MAX_TRACT_BASES + 1)
SLIP_COUNTS = [
    ("tracts_exact", np.int64, _BY_REPEAT),
    ("tracts_slipped", np.int64, (2, *_BY_REPEAT)),  # by direction
    ("units_slipped", np.int64, (2, *_BY_REPEAT)),
]
SLIP_RATES = [
    ("slip", np.float64, (2, *_BY_REPEAT)),  # the probability of slipping in each direction
    ("further_slip", np.float64, (2, *_BY_REPEAT)),  # and then of each further unit
]

# A haplotype may have a length that the VCF does not list. So a read that fits neither allele gets a low score.
# Both are chosen by hand.
UNLISTED_LENGTH, UNLISTED_DECAY = 0.002, 0.85  # the probability of each, and its fall with each unit

# Odds grow as a power of the repeat's length. The generic line is the prior, and holds where few repeats were seen.
# All chosen by hand.
TYPICAL_TRACT_BASES = 12
GENERIC_SLIP_FACTORS = np.array([2.0, 0.5, 0.25])  # by unit, over the odds of an ordinary gap in so many bases
GENERIC_POWER, GENERIC_FURTHER_ODDS, GENERIC_FURTHER_POWER = 1.5, 0.2, 1.0
INTERCEPT_PRECISION, SLOPE_PRECISION = 0.5, 2.0
MAX_READS_PER_LENGTH = 60  # so that neither the many short repeats nor one uncalled variant decide the line
MAX_SLIP_ODDS, MAX_FURTHER_ODDS = 30.0, 12.0  # bounds where the line is extrapolated
MAX_NEWTON_STEPS, LAST_STEP = 12, 0.01  # the fit ends after so many steps, or with one this small

_LOG_LENGTHS = np.log(np.arange(MAX_TRACT_BASES + 1).clip(1) / TYPICAL_TRACT_BASES)


@leaf
def _repeat_class(size: int, period: int) -> tuple[int, int]:
    return min(period, N_UNIT_CLASSES) - 1, min(size, MAX_TRACT_BASES)


@leaf
def count_slip(read: AlignedRead, start: int, end: int, period: int, first_base: int, counts: Any) -> None:
    """Count the units that a read gains over a repeat of the reference."""
    if read.record.start > start - ANCHOR_BASES or read.record.end < end + ANCHOR_BASES:
        return
    gained = 0
    for number in range(operation_over(read, start - 1), operation_over(read, end) + 1):
        kind, length = operation_at(read.data, read.record, number)
        if kind == SKIP:
            return
        if kind == DELETION and length % period == 0:
            gained -= min(read.positions[number + 1], end) - max(read.positions[number], start)
        elif kind == INSERTION and length % period == 0:
            for offset in range(read.offsets[number], read.offsets[number + 1]):
                gained += period > 1 or base_at(read.data, read.record, offset) == first_base
    unit, size = _repeat_class(end - start, period)
    if abs(gained) < period:
        counts.tracts_exact[unit, size] += 1
    elif gained <= end - start:  # more is a variant
        direction = LONGER if gained > 0 else SHORTER
        counts.tracts_slipped[direction, unit, size] += 1
        counts.units_slipped[direction, unit, size] += abs(gained) // period


@leaf
def fit_slips(counts: Any, model: Any) -> None:
    """Fill in a read group's SLIP_RATES. Its model must have the rates of ordinary gaps already."""
    for unit in range(N_UNIT_CLASSES):
        for direction, gap_rate in ((SHORTER, model.deletion[1]), (LONGER, model.run_insertion[1])):
            slipped, exact = counts.tracts_slipped[direction, unit], counts.tracts_exact[unit]
            generic = gap_rate * TYPICAL_TRACT_BASES * GENERIC_SLIP_FACTORS[unit]
            _fit_power(slipped, exact, 0, (generic, GENERIC_POWER), model.slip[direction, unit])
            units, further = counts.units_slipped[direction, unit], model.further_slip[direction, unit]
            _fit_power(units, slipped, 1, (GENERIC_FURTHER_ODDS, GENERIC_FURTHER_POWER), further)
            for size in range(len(further)):
                further[size] = 1 / (1 + 1 / min(further[size], MAX_FURTHER_ODDS))
        shorter, longer = model.slip[SHORTER, unit], model.slip[LONGER, unit]
        for size in range(len(shorter)):
            odds = min(shorter[size], MAX_SLIP_ODDS), min(longer[size], MAX_SLIP_ODDS)
            shorter[size], longer[size] = odds[0] / (1 + odds[0] + odds[1]), odds[1] / (1 + odds[0] + odds[1])


@shared_leaf
def _fit_power(counted: Array, others: Array, includes_others: int, generic: tuple[float, float], odds: Array) -> None:
    """Fill in the odds of an event by repeat length: a logistic regression on the length's logarithm.

    `counted` has the events, with or without the `others`. `generic` has the prior's odds and power.
    """
    intercept = np.log(generic[0])
    slope = generic[1]
    for _ in range(MAX_NEWTON_STEPS):
        # The gradient of the log-posterior, and its negative Hessian.
        by_intercept = INTERCEPT_PRECISION * (np.log(generic[0]) - intercept)
        by_slope = SLOPE_PRECISION * (generic[1] - slope)
        upper, mixed, lower = INTERCEPT_PRECISION, 0.0, SLOPE_PRECISION
        for size, log_length in enumerate(_LOG_LENGTHS):
            n_events = counted[size] - includes_others * others[size]
            n_trials = n_events + others[size]
            if n_trials:
                share = min(MAX_READS_PER_LENGTH / n_trials, 1.0)
                probability = 1 / (1 + np.exp(-intercept - slope * log_length))
                residual = share * (n_events - n_trials * probability)
                variance = share * n_trials * probability * (1 - probability)
                by_intercept += residual
                by_slope += residual * log_length
                upper += variance
                mixed += variance * log_length
                lower += variance * log_length**2
        determinant = upper * lower - mixed**2
        step = (
            (lower * by_intercept - mixed * by_slope) / determinant,
            (upper * by_slope - mixed * by_intercept) / determinant,
        )
        step_size = max(abs(step[0]), abs(step[1]))
        intercept += step[0] / max(step_size, 1.0)
        slope += step[1] / max(step_size, 1.0)
        if step_size < LAST_STEP:
            break
    for size, log_length in enumerate(_LOG_LENGTHS):
        odds[size] = np.exp(intercept + max(slope, 0) * log_length)


@leaf
def slip_probability(size: int, period: int, model: Any) -> float:
    unit, size = _repeat_class(size, period)
    return float(model.slip[SHORTER, unit, size] + model.slip[LONGER, unit, size])


@leaf
def fill_length_probabilities(size: int, period: int, n_extra: int, model: Any, weights: Array) -> None:
    """The probability that a read shows a repeat of `size` bases with `n_extra` more units, one fewer, and so on."""
    weights[n_extra] = 1 - slip_probability(size, period, model)
    unit, size = _repeat_class(size, period)
    for direction, step, last in ((SHORTER, 1, len(weights) - 1), (LONGER, -1, 0)):
        further = model.further_slip[direction, unit, size]
        slip, unlisted = model.slip[direction, unit, size] * (1 - further), UNLISTED_LENGTH
        for at in range(n_extra + step, last + step, step):
            weights[at], slip, unlisted = slip + unlisted, slip * further, unlisted * UNLISTED_DECAY


@leaf
def slip_odds(size: int, period: int, n_bases: int, model: Any) -> float:
    """The odds, from 0 to 1, that a repeat slips by so many bases in the likelier direction."""
    if n_bases == 0 or n_bases % period:
        return 0.0
    exact, likelier = 1 - slip_probability(size, period, model), 0.0
    unit, size = _repeat_class(size, period)
    for direction in (SHORTER, LONGER):
        further = model.further_slip[direction, unit, size]
        likelier = max(likelier, model.slip[direction, unit, size] * (1 - further) * further ** (n_bases / period - 1))
    return float(min(likelier / exact + UNLISTED_LENGTH, 1.0))
