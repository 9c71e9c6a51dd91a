"""The sample sheet of the Snakemake workflow, however an editor or a spreadsheet saved it."""

import csv
import difflib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from haplotool.core.errors import InputError
from haplotool.formats.inputs import FilePath, decode
from haplotool.formats.tables.spreadsheet import INVISIBLE, column_name, split_cells
from haplotool.formats.text.decoding import read_saved_text

REQUIRED = ("sample", "vcf", "alignments")
COLUMNS = (*REQUIRED, "extra_vcfs")
_SEPARATORS = "\t,; "
_NAME_THE_COLUMNS = "Name the columns sample, vcf, alignments and, if you need it, extra_vcfs."
_MIN_SIMILARITY = 0.8  # of a misspelt heading to the right one: one letter in five may be wrong
_DATA_FILE = re.compile(r"\.(vcf|bcf|bam|cram|sam)(\.b?gz)?\s*(,|$)", re.IGNORECASE)
_NO_VALUE = {"", ".", "-", "NA", "N/A"}


@dataclass
class SampleFiles:
    vcf: str = ""
    alignments: list[str] = field(default_factory=list)
    extra_vcfs: list[str] = field(default_factory=list)


def read_sample_sheet(path: FilePath) -> dict[str, SampleFiles]:
    """The files of each sample, from all of its rows, in the order of the sheet."""
    samples: dict[str, SampleFiles] = {}
    first_lines: dict[str, int] = {}
    for number, row in _rows(path):
        if not (name := row["sample"]):
            raise InputError(path, "the row names no sample", "Give the sample's name in each of its rows.", number)
        files = samples.setdefault(name, SampleFiles())
        first_lines.setdefault(name, number)
        vcf = "" if row["vcf"] in _NO_VALUE else row["vcf"]
        if vcf and files.vcf and vcf != files.vcf:
            cause = f"{name} has a second vcf, {vcf}, after {files.vcf}"
            raise InputError(path, cause, "Put further calls under extra_vcfs.", number)
        files.vcf = files.vcf or vcf
        files.alignments = _joined(files.alignments, row["alignments"])
        files.extra_vcfs = _joined(files.extra_vcfs, row["extra_vcfs"])
    for name, files in samples.items():
        if not (files.vcf and files.alignments):
            cause = f"{name} has no {'alignments' if files.vcf else 'vcf'}"
            raise InputError(path, cause, "Fill in that cell, or remove the row.", first_lines[name])
    if not samples:
        raise InputError(path, "it lists no sample", "Add a row for each sample below the heading.")
    return samples


def _joined(paths: Sequence[str], cell: str) -> list[str]:
    listed = (each.strip(INVISIBLE) for each in cell.split(","))
    return list(dict.fromkeys([*paths, *(each for each in listed if each not in _NO_VALUE)]))


def _rows(path: FilePath) -> Iterator[tuple[int, dict[str, str]]]:
    """The line number and the cells, by each of COLUMNS, of the rows that are not blank, comments or the heading."""
    lines = enumerate(decode(read_saved_text(path)).split("\n"), 1)
    heading_line, separator, heading = _find_heading(path, lines)
    names = list(map(_column_name, heading))
    _check_names(path, heading_line, names)
    for number, line in lines:
        if line.lstrip(INVISIBLE + '"').startswith("#"):
            continue
        try:
            cells = split_cells(line, separator, strict=True)
        except csv.Error:
            raise InputError(path, "a quoted cell does not end", "Keep each row on one line.", number) from None
        if not any(cells) or list(map(_column_name, cells)) == names:
            continue
        if any(cells[len(heading) :]):
            remedy = "Separate the cells by tabs, or put quotes around a cell that holds the separator."
            raise InputError(path, "the row has more cells than the heading", remedy, number)
        for title, name, cell in zip(heading, names, cells, strict=False):
            if name not in COLUMNS and _DATA_FILE.search(cell) and not title.startswith("#"):
                remedy = f"{_NAME_THE_COLUMNS} To ignore a column, start its name with #."
                raise InputError(path, f"{cell} would not be used, since its column is named '{title}'", remedy, number)
        yield number, dict.fromkeys(COLUMNS, "") | dict(zip(names, cells, strict=False))


def _find_heading(path: FilePath, lines: Iterator[tuple[int, str]]) -> tuple[int, str, list[str]]:
    """The first line with two of the columns' names, its separator and its cells. Titles may stand above it."""
    for number, line in lines:
        for separator in _SEPARATORS:
            try:
                cells = split_cells(line.lstrip("# "), separator, strict=True)
            except csv.Error:
                continue
            names = {_column_name(cell) for cell in cells}
            # In a sentence, words are also separated by spaces.
            if len(names.intersection(COLUMNS)) >= 2 and (separator != " " or _column_name(cells[0]) in COLUMNS):
                return number, separator, cells
        if _DATA_FILE.search(line.strip(INVISIBLE + '";')) and not line.startswith("#"):
            raise InputError(path, "no heading comes before this row", _NAME_THE_COLUMNS, number)
    raise InputError(path, "the sheet has no heading", _NAME_THE_COLUMNS)


def _check_names(path: FilePath, line: int, names: Sequence[str]) -> None:
    for column in COLUMNS:
        if names.count(column) > 1:
            raise InputError(path, f"two columns are named {column}", "List files with commas between them.", line)
        if column not in names:
            others = [name for name in names if name not in COLUMNS]
            for similar in difflib.get_close_matches(column, others, 1, _MIN_SIMILARITY):
                raise InputError(path, f"there is a column {similar}, but none {column}", "Correct its name.", line)
            if column in REQUIRED:
                raise InputError(path, f"there is no column {column}", _NAME_THE_COLUMNS, line)


def _column_name(title: str) -> str:
    """A title that starts with # names no column."""
    return "" if title.startswith("#") else column_name(title)
