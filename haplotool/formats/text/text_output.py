"""Writing text piece by piece to a file, a pipe, or bgzip if the name ends in .gz."""

import contextlib
import os
from collections.abc import Callable, Iterator

from haplotool.formats.compression import bgzf
from haplotool.formats.inputs import FilePath
from haplotool.formats.output import naming_write_errors, open_output

_HELD_BYTES = 1 << 18


@contextlib.contextmanager
def open_text_output(path: FilePath, level: int | None = None) -> Iterator[Callable[[bytes], None]]:
    """Some text is held back, so that a run that fails early prints nothing."""
    is_packed, held = os.fspath(path).lower().endswith((".gz", ".bgz")), bytearray()
    with open_output(path) as stream:

        def write(text: bytes, least: int = _HELD_BYTES) -> None:
            held.extend(text)
            if len(held) >= least:
                with naming_write_errors(path):
                    stream.write(bgzf.compress(bytes(held), level) if is_packed else held)
                held.clear()

        yield write
        write(b"", 0)
        stream.write(bgzf.END_OF_FILE if is_packed else b"")
