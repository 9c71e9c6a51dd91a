"""One contig's VCF lines, put aside between reading them and writing them."""

import tempfile
from collections.abc import Iterator, Sequence

from haplotool.formats.output import naming_write_errors
from haplotool.formats.text.lines import Lines

MEMORY_BYTES = 1 << 25  # beyond this, as with a gVCF or a cohort, the lines wait in a temporary file


class ContigRecords:
    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(MEMORY_BYTES)  # noqa: SIM115 - closed by drain()
        self._lots: list[tuple[int, int]] = []  # the bytes and the lines of each

    def add(self, lines: Sequence[bytes]) -> None:
        with naming_write_errors(tempfile.gettempdir()):
            self._lots.append((self._file.write(Lines.of(lines).text), len(lines)))

    def drain(self) -> Iterator[tuple[int, Lines]]:
        """The lines in the lots that they came in, each with the number of its first record. Works once."""
        with self._file:
            self._file.seek(0)
            first = 0
            for size, n_lines in self._lots:
                yield first, Lines(self._file.read(size))
                first += n_lines
