"""Text from a plain, gzip or bgzip stream, in blocks of whole lines."""

import contextlib
import zlib
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import deflate

from haplotool.core.errors import InputError
from haplotool.formats.compression import bgzf
from haplotool.formats.inputs import FilePath

BLOCK_BYTES = 1 << 20
MAX_LINE_BYTES = 1 << 28  # a million samples of 250 bytes each
_PACKED_BYTES = 1 << 16
GZIP_WINDOW = 31


def inflated(path: FilePath, stream: BinaryIO, head: bytes = b"") -> Iterator[bytes]:
    """The rest of a stream, of which `head` was already read, inflated if it is gzip."""
    packed = head + stream.read(_PACKED_BYTES)
    if not packed.startswith(bgzf.GZIP_MAGIC):
        while packed:
            yield packed
            packed = stream.read(BLOCK_BYTES)
        return
    needs_marker, last, inflater = bgzf.is_bgzf(packed), b"", None
    while packed:
        if inflater is None and needs_marker and len(packed) < _stated_size(packed) + len(bgzf.END_OF_FILE):
            packed += stream.read(_PACKED_BYTES)
        if inflater is None and (block := _first_block(packed)):
            text, rest = block
        else:
            inflater = inflater or zlib.decompressobj(GZIP_WINDOW)
            try:
                text = inflater.decompress(packed, BLOCK_BYTES)
            except zlib.error:
                raise InputError(path, "the compressed data is corrupt", "Copy or make the file again.") from None
            rest, inflater = (inflater.unused_data, None) if inflater.eof else (inflater.unconsumed_tail, inflater)
        yield text
        last, packed = packed, rest or stream.read(_PACKED_BYTES)
    if inflater is not None or (needs_marker and not last.endswith(bgzf.END_OF_FILE)):
        raise truncated(path)


def _stated_size(packed: bytes) -> int:
    return int.from_bytes(packed[len(bgzf.BLOCK_HEADER) : len(bgzf.BLOCK_HEADER) + 2], "little") + 1


def _first_block(packed: bytes) -> tuple[bytes, bytes] | None:
    """The text of a usual, sound BGZF block, and what follows it. libdeflate is three times as fast as zlib."""
    end = _stated_size(packed)
    size = int.from_bytes(packed[end - 4 : end], "little")
    if packed.startswith(bgzf.BLOCK_HEADER) and end <= len(packed) and 0 < size <= bgzf.MAX_BLOCK_BYTES:
        with contextlib.suppress(deflate.DeflateError):
            return bytes(deflate.gzip_decompress(packed[:end], size)), packed[end:]
    return None


def truncated(path: FilePath) -> InputError:
    return InputError(path, "the file is truncated", "Copy or make it again.")


def within_line_limit(path: FilePath, pieces: Iterable[bytes], line_ends: bytes = b"\n") -> Iterator[bytes]:
    """The same pieces, but an endless line is refused before it can fill the memory."""
    length = 0
    for piece in pieces:
        end = max(map(piece.rfind, line_ends))
        length = length + len(piece) if end < 0 else len(piece) - end - 1
        if length > MAX_LINE_BYTES:
            cause = f"a line is longer than {MAX_LINE_BYTES >> 20} MB"
            raise InputError(path, cause, "Check that this is the right file, and that it is text.")
        yield piece


def whole_lines(path: FilePath, pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Regroup pieces into blocks that end in a newline; one is added at the end if it is missing."""
    held: list[bytes] = []
    size, goal = 0, 1  # blocks start small, so that reading a header or a short region reads little else
    for piece in within_line_limit(path, pieces):
        size += len(piece)
        cut = piece.rfind(b"\n") + 1 if size >= goal else 0
        if cut:
            yield b"".join([*held, piece[:cut]])
            held, size, goal = [piece[cut:]], len(piece) - cut, min(2 * size, BLOCK_BYTES)
        else:
            held.append(piece)
    if rest := b"".join(held):
        yield rest if rest.endswith(b"\n") else rest + b"\n"
