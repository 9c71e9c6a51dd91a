"""Cutting many lines into fields at once with numpy, so that Python sees each distinct value, not each line."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import Self

import numpy as np

from haplotool.core.arrays import Array, distinct
from haplotool.formats.text.lines import Lines

_WORD = 8  # bytes
_PACKED_BYTES = _WORD - 1  # the last byte holds the length
_MAX_DIGITS = 18  # fit in 64 bits
_COMPARED_BYTES = 64  # longer spans are quicker to slice than to compare word by word
_FEW_SPANS = 200  # and so are fewer than these
_MASKS = np.array([(1 << 8 * length) - 1 for length in range(_WORD)], np.int64)


@dataclass(frozen=True)
class Spans:
    """Stretches of one text."""

    text: bytes  # ends in a word of padding
    starts: Array
    ends: Array

    @classmethod
    def of_lines(cls, lines: Sequence[bytes]) -> Self:
        text, offsets = Lines.of(lines).arrays()
        return cls.within(text.data, offsets[:-1], offsets[1:] - 1)

    @classmethod
    def within(cls, text: bytes | memoryview, starts: Array, ends: Array) -> Self:
        return cls(b"".join([text, bytes(_WORD)]), starts, ends)

    def split(self, separator: bytes) -> "Fields":
        marks = np.append(np.flatnonzero(np.frombuffer(self.text, np.uint8) == ord(separator)), len(self.text))
        return Fields(self, marks, np.searchsorted(marks, self.starts))

    def distinct(self) -> tuple[list[bytes], Array]:
        """The different texts, and which of them each span holds."""
        if len(self.starts) < _FEW_SPANS:
            return self._distinct_slices()
        short = self.ends - self.starts <= _PACKED_BYTES
        codes = np.empty(len(short), np.int64)
        packed = self._take(short)._packed(0)
        keys = distinct(packed)  # with a search among these few, far quicker than np.unique's argsort
        codes[short] = keys.searchsorted(packed)
        texts = [word[: word[-1]] for word in (key.to_bytes(_WORD, "little") for key in keys.tolist())]

        long = self._take(~short)
        fresh = ~long._repeats()
        long_texts, long_codes = long._take(fresh)._distinct_slices()
        codes[~short] = len(texts) + long_codes[np.cumsum(fresh) - 1]
        return [*texts, *long_texts], codes

    def _distinct_slices(self) -> tuple[list[bytes], Array]:
        pieces = [self.text[start:end] for start, end in zip(self.starts.tolist(), self.ends.tolist(), strict=True)]
        numbers = {piece: number for number, piece in enumerate(dict.fromkeys(pieces))}
        return list(numbers), np.array([numbers[piece] for piece in pieces], np.int64)

    def runs(self) -> list[tuple[int, bytes]]:
        """Where each run of equal spans begins, and their text."""
        fresh = np.flatnonzero(~self._repeats())
        texts = map(self.text.__getitem__, map(slice, self.starts[fresh].tolist(), self.ends[fresh].tolist()))
        return [next(run) for _, run in groupby(zip(fresh.tolist(), texts, strict=True), itemgetter(1))]

    def whole_numbers(self) -> Array:
        """The value of each run of digits, or -1 for anything else."""
        lengths = np.minimum(self.ends - self.starts, _MAX_DIGITS + 1)
        values = np.full(len(lengths), -1)
        for length in np.flatnonzero(np.bincount(lengths)[: _MAX_DIGITS + 1]).tolist():
            if length:
                rows = np.flatnonzero(lengths == length)
                windows = np.ndarray(len(self.text) - length + 1, f"V{length}", self.text, strides=(1,))
                digits = windows[self.starts[rows]].view(np.uint8).reshape(-1, length) - np.uint8(ord("0"))
                values[rows] = digits @ 10 ** np.arange(length)[::-1]
                values[rows[np.flatnonzero(digits > 9) // length]] = -1
        return values

    def _take(self, rows: Array) -> "Spans":
        return Spans(self.text, self.starts[rows], self.ends[rows])

    def _packed(self, offset: int) -> Array:
        """Up to _PACKED_BYTES of each span from an offset, and their count, as one integer."""
        starts = np.minimum(self.starts + offset, self.ends)
        lengths = np.minimum(self.ends - starts, _PACKED_BYTES)
        words = np.ndarray(len(self.text) - _WORD + 1, "<i8", self.text, strides=(1,))
        return words[starts] & _MASKS[lengths] | lengths << 8 * _PACKED_BYTES

    def _repeats(self) -> Array:
        """Which spans are known to equal the one before, as most of a FORMAT column do."""
        lengths = self.ends - self.starts
        same = (np.diff(lengths, prepend=-1) == 0) & (lengths <= _COMPARED_BYTES)
        for offset in range(0, lengths[same].max(initial=0), _PACKED_BYTES):
            same[1:] &= np.diff(self._packed(offset)) == 0
        return same


@dataclass(frozen=True)
class Fields:
    """Spans that are split at a separator."""

    whole: Spans
    marks: Array  # where the separators of the text are, and last its end
    first_marks: Array  # the first of those in or after each span

    def field(self, place: int | Array, count: int = 1) -> Spans:
        """`count` fields of each span from this place on; empty where the span has too few."""
        after: Array = np.add(self.first_marks, place)
        starts = np.where(place == 0, self.whole.starts, self.marks.take(after - 1, mode="clip") + 1)
        ends = np.minimum(self.marks.take(after + count - 1, mode="clip"), self.whole.ends)
        return Spans(self.whole.text, np.minimum(starts, ends), ends)
