"""Lots of lines, put aside until they are wanted, in any order."""

import tempfile
import threading
from typing import Self

from haplotool.formats.output import naming_write_errors

MEMORY_BYTES = 1 << 25  # beyond this the lines wait in a temporary file


class LineStore:
    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(MEMORY_BYTES)  # noqa: SIM115 - closed on exit
        self._starts, self._lock = [0], threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def put(self, lines: list[bytes]) -> int:
        """Returns the lot's number. There must be at least one line."""
        with self._lock, naming_write_errors(tempfile.gettempdir()):
            self._file.seek(self._starts[-1])
            self._starts.append(self._starts[-1] + self._file.write(b"\n".join(lines)))
            return len(self._starts) - 2

    def get(self, lot: int) -> list[bytes]:
        with self._lock:
            self._file.seek(self._starts[lot])
            return self._file.read(self._starts[lot + 1] - self._starts[lot]).split(b"\n")
