"""Kernels that edit one sample's calls in many lines at once, and copy the other lines unread."""

from collections.abc import Sequence

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import leaf, lean_kernel, shared_leaf
from haplotool.formats.text.lines import Lines
from haplotool.formats.text.scanning import Span, count, field_after, find, next_field, piece, place_of, trimmed
from haplotool.formats.variants.header import FORMAT

Pair = tuple[Array, Array]

_COLON, _NEWLINE, _DOT = b":\n."


def set_calls(lines: Lines, sample: int, rows: Array, keys: Sequence[bytes], values: bytes) -> None:
    """As set_call, on the lines with these rising numbers. `values` has a line for each, with colons between."""
    if not len(rows):
        return
    text, offsets = lines.arrays()
    names = b":".join(keys)
    room = 3 * len(text) + len(values) + len(rows) * (len(names) + 3)  # a dropped value comes back as two bytes
    target, places = np.empty(room, np.uint8), np.empty(len(keys), np.int64)
    changes = np.frombuffer(names, np.uint8), np.frombuffer(values, np.uint8)
    growths = np.zeros(len(offsets), np.int64)
    size = _set_calls(text, (offsets, rows), sample, changes, places, (target, growths))
    lines.reset(target[:size].tobytes(), offsets + growths.cumsum())


def lines_with_phase(lines: Lines, sample: int) -> list[int]:
    """At least those in which the sample's call has a bar, or the FORMAT a field of phase."""
    text, offsets = lines.arrays()
    found = np.empty(len(lines), np.int64)
    return list(found[: _find_phase(text, offsets, sample, found)].tolist())


@leaf
def _format_and_call(text: Array, start: int, sample: int) -> tuple[Span, Span]:
    keys = field_after(text, next_field(text, start), FORMAT)
    return keys, field_after(text, keys, 1 + sample)


@shared_leaf
def _copy(source: Array, span: Span, target: Array, size: int) -> int:
    part, room = source[span[0] : span[1]], target[size:]
    for at in range(len(part)):
        room[at] = part[at]
    return size + len(part)


@lean_kernel
def _set_calls(text: Array, lines: Pair, sample: int, changes: Pair, places: Array, results: Pair) -> int:
    """Returns the size of the new text, and notes after each line how much it grew. `places` is scratch."""
    (offsets, rows), (target, growths) = lines, results
    names, values = changes
    size = done = 0
    new = (0, -1)
    for row in rows:
        keys, call = _format_and_call(text, offsets[row], sample)
        ahead = size - done
        new = (new[1] + 1, find(values, new[1] + 1, len(values), _NEWLINE))
        size, n_keys = _copy(text, (done, keys[1]), target, size), count(text, keys, _COLON) + 1
        n_values = count(text, call, _COLON) + 1
        width = n_values
        for number in range(len(places)):
            name = piece(names, (0, len(names)), _COLON, number)
            places[number] = place_of(text, keys, _COLON, names[name[0] : name[1]])
            if places[number] < 0:
                target[size], places[number], n_keys = _COLON, n_keys, n_keys + 1
                size = _copy(names, name, target, size + 1)
            width = max(width, places[number] + 1)
        size, old = _copy(text, (keys[1], call[0]), target, size), trimmed(text, call)
        for place in range(width):
            if place:
                target[size], size = _COLON, size + 1
            number = find(places, 0, len(places), place)
            if number < len(places):
                size = _copy(values, piece(values, new, _COLON, number), target, size)
            elif place < n_values:
                size = _copy(text, piece(text, old, _COLON, place), target, size)
            else:
                target[size], size = _DOT, size + 1
        done, growths[row + 1] = call[1], size - call[1] - ahead
    return _copy(text, (done, len(text)), target, size)


@shared_leaf
def _has_signs(text: Array) -> bool:
    """Whether there is a bar, or a key that starts with PS, PQ, PO, PG, PI, LQ or HP. With no branch, it vectorises."""
    found, firsts, seconds = False, text[1:], text[2:]
    for at in range(len(seconds)):
        first, second = firsts[at], seconds[at]
        key = (first == ord("P")) & ((second == ord("S")) | (second == ord("Q")) | (second == ord("O")))
        key |= (first == ord("P")) & ((second == ord("G")) | (second == ord("I")))
        key |= (first == ord("L")) & (second == ord("Q")) | (first == ord("H")) & (second == ord("P"))
        found |= key & (text[at] == _COLON) | (first == ord("|"))
    return found


@lean_kernel
def _find_phase(text: Array, offsets: Array, sample: int, found: Array) -> int:
    n_found = 0
    for number in range(len(found) if _has_signs(text) else 0):
        keys, call = _format_and_call(text, offsets[number], sample)
        if _has_signs(text[keys[0] : keys[1]]) or count(text, call, ord("|")):
            found[n_found], n_found = number, n_found + 1
    return n_found
