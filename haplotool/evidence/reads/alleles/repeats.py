"""Tandem repeats: short perfect ones, in which reads slip, and long imperfect ones, in which aligners move gaps."""

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import as_int, leaf, lean_kernel, shared_leaf
from haplotool.formats.alignments.bam_records import ANY_BASE
from haplotool.formats.compression.inflate import uint32_at

# Short perfect repeats. All chosen by hand.
MAX_REPEAT_BASES = 120  # followed to each side of a variant
MAX_PERIOD = 6  # the usual limit of a microsatellite's unit
MIN_TRACT_BASES, MIN_TRACT_UNITS = 7, 3  # in a shorter repeat, gaps are ordinary errors
MAX_RUN = 24  # longer homopolymers count as this long

# A long repeat goes on as long as its k-mers have occurred within a unit's length before. All chosen by hand.
KMER_BASES = 11  # a given one occurs by chance once in 4 Mb
MAX_UNIT_BASES = 400
MAX_UNIQUE_BASES = 60  # in a row without a repeated k-mer, which end the repeat
MIN_REPEATED_KMERS = 20  # fewer can be chance
MAX_TANDEM_BASES = 2500  # followed to each side
N_KMER_SLOTS = 2048  # of the hash table: about five times the k-mers of a unit

# Homology at a breakpoint. Chosen by hand, to follow two Alu elements (85% alike) but hardly ever unrelated bases.
HOMOLOGY_KMER_BASES, HOMOLOGY_STRIDE = 14, 4  # the second is the distance between the k-mers that are tried
MAX_CHAIN_GAP = 200  # bases without a shared k-mer, and the most by which two in a row are on different diagonals

TRACT = np.dtype([(name, np.int64) for name in ("start", "end", "period")])


@leaf
def mark_runs(bases: Array, runs: Array) -> None:
    """For each base, the length of its homopolymer."""
    run, before = 0, ANY_BASE
    for at, base in enumerate(bases):  # first the length so far; neither pass branches
        run, before = min(1 + run * ((base == before) & (base != ANY_BASE)), MAX_RUN), as_int(base)
        runs[np.uint64(at)] = run
    continues = 0
    for at in range(len(bases) - 1, -1, -1):
        so_far = as_int(runs[np.uint64(at)])
        runs[np.uint64(at)] = run = max(so_far, continues)
        continues = run * (so_far > 1)


@leaf
def is_tract(size: int, period: int) -> bool:
    return size >= max(MIN_TRACT_BASES, MIN_TRACT_UNITS * period)


@leaf
def _tract_end(bases: Array, start: int, period: int) -> int:
    end = start + period
    while end < len(bases) and bases[end] == bases[end - period] and bases[end] != ANY_BASE:
        end += 1
    return end


@shared_leaf
def longest_tract(bases: Array, low: int, high: int, period: int) -> tuple[int, int]:
    """The longest perfect repeat with this period that touches low:high, or (0, 0). It may be a single unit."""
    best, start = (0, 0), max(min(low, len(bases)) - period, 0)
    while start > 0 and bases[start - 1] == bases[start - 1 + period] != ANY_BASE:
        start -= 1
    last_start, end = min(high, len(bases) - period), start + period
    while start <= last_start:  # with no other branch, since repeats end at random
        is_better = (end >= low) & (end - start > best[1] - best[0])
        best = (start, end) if is_better else best
        if end == len(bases):
            break
        base = bases[np.uint64(end)]
        start = max(start, (end - period + 1) * ((base != bases[np.uint64(end - period)]) | (base == ANY_BASE)))
        end += 1
    return best


@lean_kernel
def list_tracts(bases: Array, tracts: Array) -> int:
    """Fill in TRACTs that do not overlap, in order, and return their number."""
    count = start = 0
    while start < len(bases):
        step = 1
        for period in range(1, MAX_PERIOD + 1):
            if start + period + 4 > len(bases) or uint32_at(bases, start) != uint32_at(bases, start + period):
                continue  # every tract repeats its first four bases, and this test is seldom mispredicted
            end = _tract_end(bases, start, period)
            if is_tract(end - start, period):
                tracts[count].start, tracts[count].end, tracts[count].period = start, end, period
                count, step = count + 1, end - start
                break
        start += step
    return count


@shared_leaf
def short_repeat_length(reference: Array, at: int, step: int) -> int:
    """How many bases, from `at` on in the direction of `step`, belong to a short tandem repeat."""
    length = 0
    for period in range(1, MAX_PERIOD + 1):
        same = 0
        while same + period < MAX_REPEAT_BASES:
            base = reference[at + step * same]
            if base == ANY_BASE or base != reference[at + step * (same + period)]:
                break
            same += 1
        if same >= max(period, 2):
            length = max(length, same + period)
    return length


@shared_leaf
def long_repeat_length(reference: Array, at: int, step: int, gap: int, kmers: Array) -> int:
    """As `short_repeat_length`, for a repeat of any unit whose copies differ, around a gap of `gap` bases.

    `kmers` is scratch of shape (N_KMER_SLOTS, 2), for each k-mer seen and where.
    """
    for slot in range(N_KMER_SLOTS):
        kmers[slot, 0] = -1
    kmer = length = n_repeated = 0
    limit = MAX_UNIQUE_BASES + min(gap, MAX_UNIT_BASES)  # the first unit repeats nothing yet
    for distance in range(-MAX_UNIT_BASES, MAX_TANDEM_BASES):
        position = at + step * distance
        if distance >= max(limit, length + MAX_UNIQUE_BASES) or not 0 <= position < len(reference):
            break
        kmer = (kmer << 4 | int(reference[position])) & ((1 << 4 * KMER_BASES) - 1)
        slot = kmer % (N_KMER_SLOTS - 9)  # a prime
        is_repeated = kmers[slot, 0] == kmer and distance - kmers[slot, 1] <= MAX_UNIT_BASES
        if is_repeated and distance >= 0 and reference[position] != ANY_BASE:
            length, n_repeated = distance + 1, n_repeated + 1
        kmers[slot, 0], kmers[slot, 1] = kmer, distance
    return length if n_repeated >= MIN_REPEATED_KMERS else 0


@leaf
def _shares_kmer(reference: Array, near: int, far: int, step: int, text: Array, distance: int, offset: int) -> bool:
    """Whether the edited haplotype at `distance`, and the reference at `offset`, have the same k-mer.

    Both count from `near` in the direction of `step`. The haplotype has `text`, and then the reference from `far` on.
    """
    for at in range(HOMOLOGY_KMER_BASES):
        place, beyond = near + step * (offset + at), distance + at - len(text)
        if not (0 <= place < len(reference) and 0 <= far + step * max(beyond, 0) < len(reference)):
            return False
        base = (
            reference[far + step * beyond] if beyond >= 0 else text[distance + at if step > 0 else -1 - distance - at]
        )
        if base == ANY_BASE or base != reference[place]:
            return False
    return True


@shared_leaf
def homology_length(reference: Array, start: int, end: int, text: Array, step: int) -> int:
    """For how many bases the reference still resembles a haplotype on which `text` replaces reference[start:end].

    That is from `start` on if `step` is 1, and from `end` back if it is -1. It is the length of a tandem duplication,
    or of the repeat between two copies of which a deletion arose. A chain of shared k-mers allows for differences.
    """
    near, far = (start, end) if step > 0 else (end - 1, start - 1)
    gained = len(text) - (end - start)
    max_gap = min(abs(gained) // 2, MAX_CHAIN_GAP)
    length = matched = diagonal = distance = 0
    while distance <= min(matched + max_gap, abs(gained) + MAX_TANDEM_BASES):
        for trial in range(2 * max_gap + 1):
            tried = diagonal + (trial + 1) // 2 * (1 if trial & 1 else -1)
            is_flank = 2 * abs(tried + gained) <= abs(gained)  # on that diagonal the two are equal for ever
            if (
                not is_flank
                and distance + tried >= 0
                and _shares_kmer(reference, near, far, step, text, distance, distance + tried)
            ):
                diagonal, matched = tried, distance + HOMOLOGY_KMER_BASES
                length = max(length, matched + diagonal)
                break
        distance += HOMOLOGY_STRIDE
    return length
