"""Lots of lines, put aside until they are wanted, in any order."""

import threading
from collections.abc import Sequence

from haplotool.formats.temporary import TemporaryFile

MEMORY_BYTES = 1 << 25  # beyond this the lines wait in a temporary file


class LineStore(TemporaryFile):
    def __init__(self) -> None:
        super().__init__(MEMORY_BYTES)
        self._lots: list[tuple[int, int]] = []  # the offset and size of each
        self._lock = threading.Lock()

    def put(self, lines: Sequence[bytes]) -> int:
        """Returns the lot's number. There must be at least one line."""
        text = b"\n".join(lines)
        with self._lock:
            self._lots.append((self.append(text), len(text)))
            return len(self._lots) - 1

    def get(self, lot: int) -> list[bytes]:
        with self._lock:
            return self.read(*self._lots[lot]).split(b"\n")
