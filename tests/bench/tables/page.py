"""Tables as Markdown, and their places in docs/accuracy.md: each follows a comment with its name."""

import re
from pathlib import Path
from typing import NamedTuple

PAGE = Path(__file__).parents[3] / "docs" / "accuracy.md"
NOT_RUN, FAILS = "not run", "fails"


class Table(NamedTuple):
    header: list[str]
    rows: list[list]
    n_labels: int = 1  # the first columns, which together name a row


def text_of(cell):
    """Counts get commas, and expected counts one decimal."""
    return f"{cell:,}" if isinstance(cell, int) else f"{cell:,.1f}" if isinstance(cell, float) else cell


def markdown(table):
    header, *rows = ("| " + " | ".join(map(text_of, row)) + " |\n" for row in [table.header, *table.rows])
    return "".join([header, "|---" * len(table.header) + "|\n", *rows]).replace("|  ", "| ")


def _find(page, name):
    if not (found := re.search(rf"<!-- {name} -->\n\n((?:\|.*\n)*)", page)):
        raise SystemExit(f"The page has no table named {name}.")
    return found


def read_rows(page, name):
    """The cells of a table in the page's text, without its header."""
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in _find(page, name)[1].splitlines()[2:]]


def updated(page, name, table):
    """The page's text with this table in its place. The cells of tools that were not run stay as they were."""
    earlier = {tuple(row[: table.n_labels]): row for row in read_rows(page, name) if len(row) == len(table.header)}
    rows = [
        [old if new == NOT_RUN else new for new, old in zip(row, earlier.get(labels, row), strict=True)]
        for row in table.rows
        for labels in [tuple(map(text_of, row[: table.n_labels]))]
    ]
    start, end = _find(page, name).span(1)
    return page[:start] + markdown(table._replace(rows=rows)) + page[end:]
