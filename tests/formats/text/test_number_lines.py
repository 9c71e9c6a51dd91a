import numpy as np

from haplotool.formats.text.number_lines import OMITTED, NumberLines


def test_numbers_are_written_as_python_writes_them():
    rng = np.random.default_rng(0)
    table = rng.choice([0, -0.0, 9, 10, -1, -10, 99, 100, 12345, 2**31 - 1, -(2**31), np.nan, OMITTED], (200, 4))
    table[table[:, 0] == OMITTED, 0] = 7

    def text(separator, value):
        return "" if value == OMITTED else separator + ("." if np.isnan(value) else str(int(value)))

    expected = ["".join(map(text, ["", *"|:,"], row)).encode() for row in table]
    lines = NumberLines(table, b"|:,")
    assert list(lines[:]) == expected and lines[5:9][1] == expected[6] and not list(lines[3:3])
