import random

from haplotool.formats.text.lines import Lines
from haplotool.formats.text.spans import Spans


def test_lines_behave_as_a_list():
    rng = random.Random(1)
    plain = [b"x" * rng.randrange(4) + b"%d" % number for number in range(30)] + [b""]
    lines = Lines.of(plain)
    for step in range(200):
        at, part = rng.randrange(-31, 31), slice(rng.randrange(-40, 40), rng.randrange(-40, 40), rng.choice([1, 1, 2]))
        lines[at] = plain[at] = b"y" * rng.randrange(9)
        assert (lines[at], lines[0], len(lines)) == (plain[at], plain[0], 31)
        if step % 3 == 0:
            assert (list(lines[part]), list(lines)) == (plain[part], plain)


def test_whole_numbers():
    texts = [b"7", b"", b"0012", b"1e5", b"-3", b"9" * 18, b"9" * 19, b"450", b" 4"]
    assert Spans.of_lines(texts).whole_numbers().tolist() == [7, -1, 12, -1, -1, 10**18 - 1, -1, 450, -1]


def test_runs_of_equal_texts():
    long = b"n" * 99
    texts = [b"a", b"a", b"ab", long, long, long + b"m", b"a"]
    assert Spans.of_lines(texts).runs() == [(0, b"a"), (2, b"ab"), (3, long), (5, long + b"m"), (6, b"a")]
