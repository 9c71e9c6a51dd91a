"""Files in TMPDIR. A failure to write one names that folder, and not the input or output that was being worked on."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from typing import Self

from haplotool.core.errors import InputError
from haplotool.core.limits import shortage_behind

INDEX_ROOM_BYTES = 1 << 22  # more than the index of a human genome's calls takes


@contextlib.contextmanager
def naming_temporary_errors(content: str = "a temporary file") -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:  # of an output that is written meanwhile
        raise
    except OSError as error:
        cause = f"the temporary folder cannot hold {content} ({error.strerror or error})"
        named = InputError(tempfile.tempdir or "TMPDIR", cause, "Set TMPDIR to a folder with more room.")
        raise shortage_behind(error) or named from None


def check_room() -> None:
    """After a tool that writes there has failed. It does not say whether the input or the folder is at fault."""
    with naming_temporary_errors(), tempfile.TemporaryFile() as file:
        file.write(os.urandom(INDEX_ROOM_BYTES))


def temporary_folder() -> tempfile.TemporaryDirectory[str]:
    with naming_temporary_errors():
        return tempfile.TemporaryDirectory(prefix="haplotool-", ignore_cleanup_errors=True)


class TemporaryFile:
    """Bytes that are put aside, and read again from any place. Up to `memory_bytes` they stay in memory."""

    def __init__(self, memory_bytes: int) -> None:
        self._file = tempfile.SpooledTemporaryFile(memory_bytes)  # noqa: SIM115 - closed on exit
        self.size = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(OSError):  # after a failed write, closing fails too
            self._file.close()

    def append(self, data: bytes) -> int:
        """Returns the offset at which the data start."""
        with naming_temporary_errors():
            start = self._file.seek(self.size)
            self.size += self._file.write(data)
            self._file.flush()
        return start

    def read(self, start: int, size: int) -> bytes:
        self._file.seek(start)
        return self._file.read(size)
