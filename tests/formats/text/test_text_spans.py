import random

import numpy as np
import pytest

from haplotool.formats.text.spans import Spans


@pytest.mark.parametrize("seed", range(30))
def test_fields_equal_those_of_a_plain_split(seed):
    generator = random.Random(seed)
    lines = [bytes(generator.choices(b"aaaa\0\xff:\t", k=generator.randrange(40))) for _ in range(seed * 3)]
    places = np.array([generator.randrange(4) for _ in lines], np.int64)
    column = seed % 3

    texts, codes = Spans.of_lines(lines).split(b"\t").field(column).split(b":").field(places).distinct()

    cells = [(line.split(b"\t") + [b""] * 3)[column] for line in lines]
    expected = [(cell.split(b":") + [b""] * 4)[place] for cell, place in zip(cells, places, strict=True)]
    assert [texts[code] for code in codes] == expected
    assert sorted(texts) == sorted(set(expected))


def test_neighbours_that_differ_in_one_byte_stay_apart():
    lines = [
        b"a" * at + byte + b"a" * (size - at)
        for size in (6, 7, 20, 70)
        for at in range(size + 1)
        for byte in (b"a", b"a", b"b")
    ]
    texts, codes = Spans.of_lines(lines).distinct()
    assert [texts[code] for code in codes] == lines
