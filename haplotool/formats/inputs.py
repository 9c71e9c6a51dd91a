"""Opening input files, whether they are files, pipes or standard input."""

import os
import re
import sys
from collections.abc import Iterable
from itertools import chain
from typing import BinaryIO

from haplotool.core.errors import InputError, UsageError
from haplotool.core.limits import shortage_behind
from haplotool.formats.temporary import naming_temporary_errors

FilePath = str | os.PathLike[str]

_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*://")


def refuse_url(path: FilePath) -> None:
    if _URL.match(os.fspath(path)):
        raise InputError(path, "this is a URL, and haplotool never uses the network", "Give a local file.")


def check_inputs(paths: Iterable[FilePath | None]) -> None:
    if sum(path is not None and os.fspath(path) in ("-", "/dev/stdin") for path in paths) > 1:
        raise UsageError("Only one input can be standard input. Give the others as files, or with <(...).")


def open_input(path: FilePath) -> BinaryIO:
    """A binary stream; `-` is standard input."""
    refuse_url(path)
    try:
        if os.fspath(path) == "-":
            return open(sys.stdin.fileno(), "rb", closefd=False)
        return open(path, "rb")
    except OSError as error:
        cause = f"cannot be opened ({error.strerror})"
        raise shortage_behind(error) or InputError(path, cause, "Check the path and its permissions.") from None


def is_regular(path: FilePath) -> bool:
    """Whether the input can be opened again and read at any offset."""
    return os.fspath(path) != "-" and os.path.isfile(path)


def spool(head: bytes, rest: BinaryIO, target: FilePath) -> None:
    """Save a stream, of which `head` was already read, for a reader that needs a real file."""
    spool_pieces(chain([head], iter(lambda: rest.read(1 << 20), b"")), target)


def spool_pieces(pieces: Iterable[bytes], target: FilePath) -> None:
    with naming_temporary_errors("a copy of the input"), open(target, "wb") as copy:
        copy.writelines(pieces)


def decode(text: bytes) -> str:
    """A name from a file, in UTF-8 or else Latin-1."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")


def text_of(thing: object) -> bytes:
    """A header or record of pysam or cyvcf2 as text, in whatever encoding it has. They take that to be UTF-8."""
    try:
        return str(thing).encode()
    except UnicodeDecodeError as error:
        return error.object
