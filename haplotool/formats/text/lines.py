"""Many lines kept as one text, so that Python touches only those that it has a use for."""

from collections.abc import Iterable, Iterator, Sequence
from typing import overload

import numpy as np

from haplotool.core.arrays import Array


class Lines(Sequence[bytes]):
    """Like a list of lines without their ends, in which a line can be replaced."""

    def __init__(self, text: bytes, offsets: Array | None = None) -> None:
        """Every line of the text ends in a line feed."""
        self.reset(text, offsets)

    @classmethod
    def of(cls, lines: Iterable[bytes]) -> "Lines":
        return lines if isinstance(lines, Lines) else cls(b"\n".join([*lines, b""]))

    def reset(self, text: bytes, offsets: Array | None = None) -> None:
        self._text, self._offsets = text, offsets
        self._replaced: dict[int, bytes] = {}

    @property
    def text(self) -> bytes:
        if self._replaced:
            pieces, done, offsets = [], 0, self._starts()
            for number in sorted(self._replaced):
                pieces += [self._text[done : offsets.item(number)], self._replaced[number]]
                done = offsets.item(number + 1) - 1
            self.reset(b"".join([*pieces, self._text[done:]]))
        return self._text

    def arrays(self) -> tuple[Array, Array]:
        """The text's bytes, and where each line starts and the last one ends."""
        return np.frombuffer(self.text, np.uint8), self._starts()

    def __len__(self) -> int:
        return len(self._starts()) - 1

    def __iter__(self) -> Iterator[bytes]:
        return iter(self.text.split(b"\n")[:-1])

    @overload
    def __getitem__(self, place: int) -> bytes: ...
    @overload
    def __getitem__(self, place: slice) -> "Lines": ...
    def __getitem__(self, place: int | slice) -> "bytes | Lines":
        chosen = range(len(self))[place]
        if isinstance(chosen, int):
            start, end = self._starts()[chosen : chosen + 2].tolist()
            return self._replaced.get(chosen, self._text[start : end - 1])
        if chosen.step != 1 or not chosen:
            return Lines.of(map(self.__getitem__, chosen))
        if len(chosen) == len(self):
            return Lines(self.text, self._starts())
        text, offsets = self.text, self._starts()[chosen.start : chosen.stop + 1]
        return Lines(text[offsets[0] : offsets[-1]], offsets - offsets[0])

    def __setitem__(self, number: int, line: bytes) -> None:
        self._replaced[range(len(self))[number]] = line

    def _starts(self) -> Array:
        if self._offsets is None:
            self._offsets = np.concatenate([[0], (np.frombuffer(self._text, np.uint8) == ord("\n")).nonzero()[0] + 1])
        return self._offsets
