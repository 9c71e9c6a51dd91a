"""PED, FAM and PSAM files: who is whose child."""

import graphlib
import io
import logging
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import dropwhile
from typing import NamedTuple

from haplotool.core.errors import InputError
from haplotool.formats.inputs import FilePath, decode
from haplotool.formats.tables.spreadsheet import column_name, split_cells
from haplotool.formats.text.decoding import read_saved_text
from haplotool.formats.variants.header import listing

log = logging.getLogger(__name__)

_USUAL_COLUMNS = 6
_READ_BYTES = 100_000  # of a line; genotypes may follow
_NOBODY = ("0", "", ".", "-", "-9", "na", "n/a", "none", "unknown")
_MALE, _FEMALE = ("1", "m", "male"), ("2", "f", "female")
_SEXES = (*_MALE, *_FEMALE)
_TITLES = {
    column: re.compile(rf"({words})_?(id|name)?")
    for column, words in {
        "family": "fid|fam|family|kindred",
        "person": "i?id|individual|ind|sample|person|subject|child|proband",
        "father": "father|paternal|pat|dad|sire",
        "mother": "mother|maternal|mat|mom|mum|dam",
        "sex": "sex|gender",
    }.items()
}
_LAYOUT = "Give family, person, father and mother on each line, with 0 for an unknown parent."


class Parents(NamedTuple):
    father: str | None
    mother: str | None


class _Person(NamedTuple):
    name: str
    parents: Parents
    sex: str
    line: int


class _Columns(NamedTuple):
    family: int | None = 0
    person: int = 1
    father: int = 2
    mother: int = 3
    sex: int | None = 4
    width: int | None = None  # if a header gives it

    @property
    def needed(self) -> int:
        return max(self.person, self.father, self.mother) + 1


class _Row(NamedTuple):
    line: int
    text: str
    columns: _Columns
    cells: list[str]
    separator: str | None  # None for any white space

    @property
    def is_tabbed(self) -> bool:
        return self.separator == "\t"

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""

    def names(self) -> tuple[str, ...]:
        return tuple(map(self.cell, (self.columns.person, self.columns.father, self.columns.mother)))


def read_ped(path: FilePath, samples: Collection[str]) -> dict[str, Parents]:
    """The parents of each sample that has one among `samples`. Any other parent is None."""
    people: dict[str, _Person] = {}
    for person in _people(path, samples):
        earlier = people.setdefault(person.name, person)
        if earlier.parents != person.parents and person.name in samples:
            cause = f"{person.name} has other parents here than on line {earlier.line}"
            raise InputError(path, cause, "List each person once.", person.line)
    _refuse_loops(path, people)
    children = [person for person in people.values() if any(person.parents)]
    families = {
        child.name: Parents(*(parent if parent in samples else None for parent in child.parents))
        for child in children
        if child.name in samples and any(parent in samples for parent in child.parents)
    }
    if not families:
        raise _no_family(path, children, samples)
    for child in children:
        _note_oddities(path, child, people, samples)
    return families


def _people(path: FilePath, samples: Collection[str]) -> Iterator[_Person]:
    rows = list(_rows(path, samples))
    known = {*samples, *(row.cell(row.columns.person) for row in rows)}
    rows = list(dropwhile(lambda row: _is_title(row, rows[-1], known, samples), rows[:-1])) + rows[-1:]
    widths = {len(row.cells) for row in rows if all(row.cells)}
    for row in rows:
        width = row.columns.width or (min(widths) if len(widths) == 1 else None)
        yield _person(path, _reading(path, row, width, known, samples), samples)


def _rows(path: FilePath, samples: Collection[str]) -> Iterator[_Row]:
    columns = _Columns()
    for number, line in enumerate(io.BytesIO(read_saved_text(path)), 1):
        row = _split(number, decode(line[:_READ_BYTES]).rstrip("\n"), columns, samples)
        if not any(row.cells):
            continue
        if titled := _header(row, samples):
            columns = titled
        elif row.text.startswith(("#FID", "#IID")) and not _is_comment_on_ped(row):
            remedy = "Add them, with 0 for an unknown parent."
            raise InputError(path, "the header has no PAT and MAT columns", remedy, number)
        elif not row.cells[0].startswith("#"):
            yield row


def _is_title(row: _Row, last: _Row, known: Collection[str], samples: Collection[str]) -> bool:
    """Whether a row above the first person only describes the table. `last` is the table's last row.

    With no heading after it, it must be too short and name one sample at most, so that no mistyped person is lost.
    """
    name, *parents = row.names()
    if name and len(row.cells) >= row.columns.needed and all(each in known or each in ("0", ".") for each in parents):
        return False
    if row.columns.width is None and last.columns.width:
        return True
    is_one_cell = last.separator is not None and row.separator is None and len(row.cells) != len(last.cells)
    is_short = sum(map(bool, row.cells)) < row.columns.needed - 1 or len(row.cells) < row.columns.needed
    return (is_short or is_one_cell) and sum(cell in samples for cell in row.cells) < 2


def _is_comment_on_ped(row: _Row) -> bool:
    """Such as `#FID IID PID MID`: any two unknown titles may stand for the parents, but not PLINK 2's own."""
    return row.text.startswith("#FID") and len(row.cells) > 3 and not {"SEX", "SID"} & set(row.cells[2:4])


def _split(number: int, text: str, columns: _Columns, samples: Collection[str]) -> _Row:
    """Tabs, commas or semicolons part a table's cells, which may be empty or hold spaces. Else any white space does."""
    for separator in "\t,;":
        if text.count(separator) >= columns.needed - 1:
            cells = split_cells(text, separator)
            row = _Row(number, text, columns, cells, separator)
            whole = (" " not in cell or cell in samples or _title(cell) for cell in row.names()[1:])
            if not row.is_tabbed or sum(map(bool, cells)) >= _USUAL_COLUMNS or all(whole):
                return row
    return _Row(number, text, columns, text.split(), None)


def _title(cell: str) -> str | None:
    return next((column for column, title in _TITLES.items() if title.fullmatch(column_name(cell))), None)


def _header(row: _Row, samples: Collection[str]) -> _Columns | None:
    """People may well be named `father` and `mother`. A header names no sample, and has no code for a sex."""
    cells = [cell for cell in row.cells if cell != "#" and (cell or not row.is_tabbed)]
    titles = list(map(_title, cells))
    if "father" not in titles or "mother" not in titles:
        return None
    if all(cells[titles.index(parent) + 1 :][:1] == ["ID"] for parent in Parents._fields):  # titles of two words
        titles = [title for title, cell in zip(titles, cells, strict=True) if cell != "ID"]
    father, mother = titles.index("father"), titles.index("mother")
    is_usual = {father, mother} == {2, 3}
    if not row.cells[0].startswith("#") and is_usual:
        is_named = cells[1] in samples or (cells[2] in samples and not cells[1].lower().endswith("id"))
        if is_named or (len(cells) > 4 and cells[4].lower() in (*_SEXES, *_NOBODY)):
            return None
    if not is_usual and ("person" not in titles or (row.text.startswith("# ") and None in titles[:2])):
        return None
    family, person, sex = (titles.index(column) if column in titles else None for column in ("family", "person", "sex"))
    if is_usual and not row.text.startswith("#IID") and titles[1] in (None, "person") and (person or 0) < father:
        family, person = 0, 1
    return _Columns(family, person or 0, father, mother, sex, len(titles))


def _reading(path: FilePath, row: _Row, width: int | None, known: Collection[str], samples: Collection[str]) -> _Row:
    """Two tabs may enclose an empty cell or only line the columns up; spaces cannot show an empty cell at all."""
    closed = row._replace(cells=list(filter(None, row.cells)))
    readings = [row, closed] if row.is_tabbed and closed.names() != row.names() else [row]
    if not any(each.names()[0] in samples for each in readings):
        return row if _is_plausible(row, known) else readings[-1]
    if len(readings) == 1:
        name, father, mother = row.names()
        short = width and len(row.cells) < width and mother in _NOBODY and f"{name}  " in row.text
        if not _is_sex_as_parent(row, known) and not (short and father not in _NOBODY):
            return row
    else:
        readings = [each for each in readings if _is_plausible(each, known)]
        if len(readings) == 2:
            readings = [each for each in readings if len(each.cells) == (width or _USUAL_COLUMNS)]
            readings = readings if width or readings == [row] else []
        if len(readings) == 1:
            return readings[0]
    cause = "a cell seems to be left empty, so it is unclear who is the father and who the mother"
    raise InputError(path, cause, "Write 0 for an unknown parent, and one separator between cells.", row.line)


def _is_plausible(row: _Row, known: Collection[str]) -> bool:
    sex = row.cell(row.columns.sex)
    is_whole = len(row.cells) >= row.columns.needed and bool(row.names()[0])
    return is_whole and (sex.lower() in (*_SEXES, *_NOBODY) or sex not in known) and not _is_sex_as_parent(row, known)


def _is_sex_as_parent(row: _Row, known: Collection[str]) -> bool:
    """Where people are numbered, 1 or 2 may well be a parent."""
    name, father, mother = row.names()
    return mother.lower() in _SEXES and mother not in known and father.lower() not in _SEXES and not name.isdigit()


def _person(path: FilePath, row: _Row, samples: Collection[str]) -> _Person:
    if len(row.cells) < row.columns.needed:
        raise InputError(path, f"too few columns ({len(row.cells)})", _LAYOUT, row.line)
    name, father, mother = (_name(cell, row.cell(row.columns.family), samples) for cell in row.names())
    if name is None:
        raise InputError(path, "the line names no person", _LAYOUT, row.line)
    if father is not None and father == mother:
        raise InputError(path, f"{father} is both father and mother of {name}", "Correct one of the two.", row.line)
    return _Person(name, Parents(father, mother), row.cell(row.columns.sex).lower(), row.line)


def _name(cell: str, family: str, samples: Collection[str]) -> str | None:
    """In a VCF that PLINK wrote, a sample is named FID_IID."""
    if cell in samples:
        return cell
    return None if cell.lower() in _NOBODY else f"{family}_{cell}" if f"{family}_{cell}" in samples else cell


def _refuse_loops(path: FilePath, people: dict[str, _Person]) -> None:
    try:
        graphlib.TopologicalSorter({name: filter(None, one.parents) for name, one in people.items()}).prepare()
    except graphlib.CycleError as error:
        loop = error.args[1]
        cause = f"the pedigree has a loop: {loop[0]} is a parent of {', who is a parent of '.join(loop[1:])}"
        raise InputError(path, cause, _LAYOUT, people[loop[0]].line) from None


def _no_family(path: FilePath, children: Sequence[_Person], samples: Collection[str]) -> InputError:
    if not children:
        return InputError(path, "nobody in it has a parent", _LAYOUT)
    if present := [child.name for child in children if child.name in samples]:
        cause = f"no parent of {listing(present)} is in the VCF"
    else:
        cause = f"no child in it ({listing(child.name for child in children)}) is in the VCF"
    return InputError(path, cause, f"Use the names of the VCF's samples: {listing(samples)}.")


def _note_oddities(path: FilePath, child: _Person, people: dict[str, _Person], samples: Collection[str]) -> None:
    """Point out what may be a slip of the pen, in the families that the VCF has a part of."""
    family = [name for name in (child.name, *child.parents) if name]
    if not any(name in samples for name in family):
        return
    if absent := [name for name in family if name not in samples]:
        folded = set(map(str.casefold, absent))
        alike = [name for name in samples if name.casefold() in folded]
        message = "%s, line %d: going on without %s, whom the VCF lacks." + " It has %s: case matters." * bool(alike)
        details = [listing(absent), listing(alike)][: 1 + bool(alike)]
        log.log(logging.WARNING if alike else logging.INFO, message, path, child.line, *details)
    for parent, role, other_sex in zip(child.parents, Parents._fields, (_FEMALE, _MALE), strict=True):
        if parent in people and people[parent].sex in other_sex:
            message = "%s, line %d: %s is given as the %s of %s, but is listed as %s. Are the columns swapped?"
            log.warning(message, path, child.line, parent, role, child.name, other_sex[-1])
