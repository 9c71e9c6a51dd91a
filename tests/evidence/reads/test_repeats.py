"""The routines that find repeats, against plain ones."""

import itertools
import random
from itertools import count

import numpy as np
import pytest

from haplotool.core.kernels.jit import lean_kernel
from haplotool.evidence.reads.alleles import realignment, repeats
from haplotool.evidence.reads.alleles.error_counts import MASKED, mark_contexts
from haplotool.evidence.reads.alleles.repeats import MAX_RUN, TRACT, homology_length, list_tracts
from haplotool.formats.fasta import encode_bases
from tests import builders as b


def test_tracts_are_what_a_plain_search_finds():
    rng = random.Random(2)
    text = "".join("".join(rng.choices("ACGT", k=rng.randint(1, 7))) * rng.randint(1, 5) for _ in range(400))
    expected, start = [], 0
    while start < len(text):
        rest = f"{text[start:]}123456"
        sizes = {p: next(n for n in count(p) if rest[n - p] != rest[n]) for p in range(1, 7)}
        period = next((p for p, size in sizes.items() if size >= max(7, 3 * p)), None)
        expected += [(start, start + sizes[period], period)] if period else []
        start += sizes[period] if period else 1
    tracts = np.empty(len(text), TRACT)
    assert tracts[: list_tracts(encode_bases(text.encode()), tracts)].tolist() == expected
    assert len(expected) > 100


def matching_ends(read, bases):
    return [realignment._n_matching.py_func(read[::step], bases[::step]) for step in (1, -1)]


def test_the_shortcut_for_slipped_reads_takes_no_other_read():
    has_only_slipped = getattr(realignment._has_only_slipped, "py_func", realignment._has_only_slipped)
    haplotype, taken = encode_bases(b"GT" + b"CA" * 3 + b"TG"), set()
    for middle in ("".join(bases) for size in range(12) for bases in itertools.product("CA", repeat=size)):
        prefix, suffix = matching_ends(encode_bases(f"GT{middle}TG".encode()), haplotype)
        if has_only_slipped(len(middle) - 6, prefix - 2, suffix - 2, 6, 2):
            taken.add(middle)
    assert taken == {"CA" * copies for copies in range(6)}


def plain_homology(reference, edited, gained):
    """Of two texts that start at an edit."""
    size, max_gap = repeats.HOMOLOGY_KMER_BASES, min(abs(gained) // 2, repeats.MAX_CHAIN_GAP)
    length = matched = diagonal = 0
    for distance in range(0, len(edited) - size + 1, repeats.HOMOLOGY_STRIDE):
        if distance > matched + max_gap:
            break
        near = range(max(diagonal - max_gap, -distance), diagonal + max_gap + 1)
        hits = [one for one in near if reference.startswith(edited[distance : distance + size], distance + one)]
        if hits := [one for one in hits if 2 * abs(one + gained) > abs(gained)]:
            diagonal, matched = min(hits, key=lambda one: (abs(one - diagonal), -one)), distance + size
            length = max(length, matched + diagonal)
    return length


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", ["duplication", "deletion"])
def test_homology_is_what_a_plain_search_finds(seed, kind):
    rng = random.Random(seed)
    left, unit, middle, right = ("".join(rng.choices("ACGT", k=size)) for size in (900, 700, 500, 900))
    copy = "".join(rng.choices([base, "", "A", base + "C"], [95, 1, 3, 1])[0] for base in unit)
    removed, text = ("", copy) if kind == "duplication" else (unit + middle, "")
    right = (unit if kind == "duplication" else copy) + right
    reference, gained = left + removed + right, len(text) - len(removed)
    arguments = (encode_bases(reference.encode()), len(left), len(left + removed), encode_bases(text.encode()))
    forward, backward = (homology_kernel(*arguments, step) for step in (1, -1))
    assert forward == plain_homology(removed + right, text + right, gained) == pytest.approx(700, abs=50)
    assert backward == plain_homology((left + removed)[::-1], (left + text)[::-1], gained) == 0


@lean_kernel
def homology_kernel(reference, start, end, text, step):
    return homology_length(reference, start, end, text, step)


@pytest.mark.parametrize("unit", ["A", "CA", "GATTC"])
def test_trimming_leaves_all_of_a_repeat_that_a_gap_can_move_along(unit):
    trimmed_ends = getattr(realignment._trimmed_ends, "py_func", realignment._trimmed_ends)
    left, right = b.BASES[:100] + "TG", "TG" + b.BASES[200:300]
    read, haplotype = (encode_bases((left + unit * copies + right).encode()) for copies in (19, 20))
    for trimmed in trimmed_ends(haplotype, *matching_ends(read, haplotype), len(unit)):
        assert 80 <= trimmed <= len(left) - realignment.MARGIN_BASES


def test_homopolymers_are_what_a_plain_search_finds():
    rng = random.Random(2)
    for _ in range(50):
        text = "".join(base * rng.choice([1, 1, 2, 5, 24, 25, 60]) for base in rng.choices("ACN", k=rng.randrange(8)))
        runs, none = np.empty(len(text), np.uint8), np.empty(0, np.int64)
        mark_contexts(encode_bases(text.encode()), none, none, runs)
        groups = [list(group) for _, group in itertools.groupby(text)]
        assert runs.tolist() == [MASKED if base == "N" else min(len(own), MAX_RUN) for own in groups for base in own]


@lean_kernel
def _longest_tract(bases, low, high, period):
    return repeats.longest_tract(bases, low, high, period)


@pytest.mark.parametrize(("n_texts", "weights", "sizes"), [(500, (9, 5, 1), (1, 30)), (2000, (6, 3, 1), (8, 21))])
def test_the_longest_tract_at_a_site_is_what_a_plain_search_finds(n_texts, weights, sizes):
    rng = random.Random(3)
    for _ in range(n_texts):
        text, period = "".join(rng.choices("ACN", weights, k=rng.randrange(*sizes))), rng.randrange(1, 5)
        low, high = sorted(rng.choices(range(len(text) + 1), k=2))
        tracts = [
            (start, end)
            for start in range(high + 1)
            for end in range(max(start + period, low), len(text) + 1)
            if all(text[at] == text[at - period] != "N" for at in range(start + period, end))
        ]
        expected = max(tracts, key=lambda tract: tract[1] - tract[0], default=(0, 0))
        assert _longest_tract(encode_bases(text.encode()), low, high, period) == expected
