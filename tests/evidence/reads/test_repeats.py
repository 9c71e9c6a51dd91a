"""The routines that find repeats, against plain ones."""

import itertools
import random
from itertools import count

import numpy as np

from haplotool.evidence.reads.alleles import realignment
from haplotool.evidence.reads.alleles.repeats import TRACT, list_tracts
from haplotool.formats.fasta import encode_bases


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


def test_the_shortcut_for_slipped_reads_takes_no_other_read():
    matching_ends, has_only_slipped = (
        getattr(function, "py_func", function)
        for function in (realignment._matching_ends, realignment._has_only_slipped)
    )
    haplotype, taken = encode_bases(b"GT" + b"CA" * 3 + b"TG"), set()
    for middle in ("".join(bases) for size in range(12) for bases in itertools.product("CA", repeat=size)):
        prefix, suffix = matching_ends(encode_bases(f"GT{middle}TG".encode()), haplotype)
        if has_only_slipped(len(middle) - 6, prefix - 2, suffix - 2, 6, 2):
            taken.add(middle)
    assert taken == {"CA" * copies for copies in range(6)}
