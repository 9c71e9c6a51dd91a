"""A whole text file, however an editor or a spreadsheet saved it."""

import codecs
from collections.abc import Iterator
from itertools import chain

from haplotool.core.errors import InputError
from haplotool.formats.inputs import FilePath, open_input
from haplotool.formats.text.line_blocks import inflated, within_line_limit


def read_saved_text(path: FilePath) -> bytes:
    """The text, inflated, out of UTF-16, with no byte-order mark, and with every line ending in a line feed."""
    return b"".join(line + b"\n" for line in saved_lines(path)) or b"\n"


def saved_lines(path: FilePath) -> Iterator[bytes]:
    """The lines of that text without their ends, read a piece at a time."""
    with open_input(path) as stream:
        pieces = within_line_limit(path, inflated(path, stream), b"\r\n")
        first, held = next(filter(None, pieces), b""), list[bytes]()
        if first.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            first = b"".join([first, *pieces]).decode("utf-16", "replace").encode()
        for piece in chain([first.removeprefix(codecs.BOM_UTF8)], pieces):
            if b"\0" in piece:
                raise InputError(path, "this is not a text file", "Save it as plain text, in UTF-8.")
            held.append(piece)
            if b"\n" in piece or b"\r" in piece:  # joining at every piece would be quadratic in a long line
                *lines, rest = b"".join(held).splitlines(keepends=True)  # the last may go on, even after a CR
                held = [rest]
                yield from (line.rstrip(b"\r\n") for line in lines)
        yield from b"".join(held).splitlines()
