"""Small tab-separated files: reading them as people save them, and writing them."""

import contextlib
import functools
import gzip
import io
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

from haplotool.core.errors import InputError
from haplotool.formats.inputs import FilePath, decode
from haplotool.formats.output import open_output
from haplotool.formats.text.decoding import read_saved_text
from haplotool.formats.text.text_output import open_text_output

Row = Sequence[object]

# A spreadsheet would run these as a formula, and other readers take them for a quoted cell or a comment.
SPECIAL_STARTS = b'=+-@"#'
_SPECIAL = re.compile(rb"'*(?![+-](\d*\.?\d+(e[+-]?\d+)?|inf)?\Z)[%b]" % re.escape(SPECIAL_STARTS))


def as_cell(name: bytes) -> bytes:
    """A name as one cell of text: tabs and line ends are spelled out, and an apostrophe disarms a special start."""
    name = name.replace(b"\t", b"\\t").replace(b"\n", b"\\n").replace(b"\r", b"\\r")
    return b"'" + name if _SPECIAL.match(name) else name


def from_cell(cell: bytes) -> bytes:
    """Undo as_cell, for a name that holds no tab or line end."""
    return cell[1:] if cell.startswith(b"'") and _SPECIAL.match(cell) else cell


def row_text(row: Row) -> bytes:
    """One line. Numbers, and text in str or bytes, each take one cell."""
    cells = (cell if isinstance(cell, bytes) else str(cell).encode(errors="surrogateescape") for cell in row)
    return b"\t".join(map(as_cell, cells)) + b"\n"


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
    """A `#` that opens the table marks its heading, and stays."""
    text = b"".join(map(row_text, rows))
    return text[1:] if text.startswith(b"'#") else text


def write_tables(tables: Iterable[tuple[FilePath | None, Iterable[Row]]]) -> None:
    """Write each table that has a path. No file is replaced until all are written."""
    with contextlib.ExitStack() as stack:
        for path, rows in tables:
            if path is not None:
                stream = stack.enter_context(open_output(path))
                text = table_text(rows)
                stream.write(gzip.compress(text, mtime=0) if os.fspath(path).endswith(".gz") else text)
                stream.flush()


@contextlib.contextmanager
def open_table(path: FilePath, heading: Row, level: int | None = None) -> Iterator[Callable[[Iterable[Row]], None]]:
    """Yields a function that takes rows. None is written as a dot, a truth value as yes or no, and no exponent."""
    with open_text_output(path, level) as write:
        write(table_text([heading]))
        yield lambda rows: write(b"".join([b"\t".join(map(_cell_text, row)) + b"\n" for row in rows]))


@functools.lru_cache(maxsize=1 << 12, typed=True)  # the rows of pairs repeat most cells
def _cell_text(cell: object) -> bytes:
    return row_text([plain_cell(cell)])[:-1]


def plain_cell(cell: object) -> object:
    if isinstance(cell, float):
        return f"{cell:.6f}".rstrip("0").rstrip(".")
    return "." if cell is None else ("no", "yes")[cell] if isinstance(cell, bool) else cell
