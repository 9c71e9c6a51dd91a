"""A whole text file, however an editor or a spreadsheet saved it."""

import codecs

from haplotool.core.errors import InputError
from haplotool.formats.inputs import FilePath, open_input
from haplotool.formats.text.line_blocks import inflated, within_line_limit


def read_saved_text(path: FilePath) -> bytes:
    """The text, inflated, out of UTF-16, with no byte-order mark, and with every line ending in a line feed."""
    with open_input(path) as stream:
        text = b"".join(within_line_limit(path, inflated(path, stream), b"\r\n"))
    if text.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = text.decode("utf-16", "replace").encode()
    if b"\0" in text:
        raise InputError(path, "this is not a text file", "Save it as plain text, in UTF-8.")
    text = text.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return text if text.endswith(b"\n") else text + b"\n"
