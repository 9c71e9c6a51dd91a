"""Small tab-separated files: reading them as people save them, and writing them."""

import contextlib
import gzip
import io
import os
from collections.abc import Iterable, Iterator, Sequence

from haplotool.core.errors import InputError
from haplotool.formats.inputs import FilePath, decode
from haplotool.formats.output import open_output
from haplotool.formats.text.decoding import read_saved_text

Row = Sequence[object]


def read_rows(path: FilePath) -> Iterator[tuple[int, list[bytes]]]:
    """The number and the cells of each line that is not blank or a comment. Without a tab, spaces part the cells."""
    for number, line in enumerate(io.BytesIO(read_saved_text(path)), 1):
        cells = [cell.strip(b' "\n') for cell in line.split(b"\t" if b"\t" in line else None)]
        if any(cells) and not cells[0].startswith(b"#"):
            yield number, cells


def read_contig_lengths(path: FilePath) -> dict[str, int]:
    """From a name and a length on each line. Further columns, as in a .fai, are ignored."""
    lengths = {}
    for number, cells in read_rows(path):
        if len(cells) < 2 or not cells[1].isdigit() or len(cells[1]) > 18:
            raise InputError(
                path, "this is not a contig's name and length", "Give a .fai, or its first two columns.", number
            )
        lengths[decode(cells[0])] = int(cells[1])
    if not lengths:
        raise InputError(path, "it lists no contig", "Give a .fai, or its first two columns.")
    return lengths


def table_text(rows: Iterable[Row]) -> bytes:
    return "".join("\t".join(map(str, row)) + "\n" for row in rows).encode(errors="surrogateescape")


def write_tables(tables: Iterable[tuple[FilePath | None, Iterable[Row]]]) -> None:
    """Write each table that has a path. No file is replaced until all are written."""
    with contextlib.ExitStack() as stack:
        for path, rows in tables:
            if path is not None:
                stream = stack.enter_context(open_output(path))
                text = table_text(rows)
                stream.write(gzip.compress(text, mtime=0) if os.fspath(path).endswith(".gz") else text)
                stream.flush()
