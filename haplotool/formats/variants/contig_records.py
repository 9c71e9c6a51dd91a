"""One contig's VCF lines, put aside between reading them and writing them."""

from collections.abc import Iterator, Sequence

from haplotool.formats.temporary import TemporaryFile
from haplotool.formats.text.lines import Lines

MEMORY_BYTES = 1 << 25  # beyond this, as with a gVCF or a cohort, the lines wait in a temporary file


class ContigRecords:
    def __init__(self) -> None:
        self._file = TemporaryFile(MEMORY_BYTES)  # closed by drain()
        self._lots: list[tuple[int, int, int]] = []  # the offset, the bytes and the lines of each

    def add(self, lines: Sequence[bytes]) -> None:
        text = Lines.of(lines).text
        self._lots.append((self._file.append(text), len(text), len(lines)))

    def drain(self) -> Iterator[tuple[int, Lines]]:
        """The lines in the lots that they came in, each with the number of its first record. Works once."""
        with self._file:
            first = 0
            for start, size, n_lines in self._lots:
                yield first, Lines(self._file.read(start, size))
                first += n_lines
