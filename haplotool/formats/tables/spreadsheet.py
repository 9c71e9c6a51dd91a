"""Cells, titles and numbers as editors and spreadsheets save them."""

import csv
import re

INVISIBLE = " \t\xa0\u200b\ufeff"  # around a cell

_GROUPED = re.compile(r"\d{1,3}([,' \xa0\u202f])\d{3}(\1\d{3}){0,3}")
_UNGROUPED = re.compile(r"\d{1,15}([.,]0+)?|\d([.,]\d+)?[eE]\+?\d\d?")
_AMBIGUOUS = re.compile(r"[1-9]\d{0,2}\.\d{3}")  # 20.000 is twenty in some countries, and twenty thousand in others


def split_cells(line: str, separator: str, strict: bool = False) -> list[str]:
    """Without their quotes and the space around them. If `strict`, a quote that does not end raises csv.Error."""
    text = line.strip() if separator == " " else line
    cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True, strict=strict), [])
    return [cell.strip(INVISIBLE) for cell in cells]


def column_name(title: str) -> str:
    """`Extra VCFs` is extra_vcfs, and `Sex [1=M]` is sex."""
    return "_".join(re.findall(r"[^\W_]+", re.sub(r"[(\[].*", "", title.casefold())))


def whole_number(cell: str) -> int | None:
    """The value of `20000`, `20,000`, `20 000`, `20000.0` or `2e+04`. None for anything else, `20.000` included."""
    if _GROUPED.fullmatch(cell):
        return int(re.sub(r"\D", "", cell))
    if not _UNGROUPED.fullmatch(cell) or _AMBIGUOUS.fullmatch(cell):
        return None
    value = float(cell.replace(",", "."))
    return int(value) if value.is_integer() else None
