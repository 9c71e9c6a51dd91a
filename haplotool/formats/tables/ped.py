"""PED files: who is whose child. The columns are family, person, father, mother and, optionally, sex."""

import csv
import graphlib
import logging
import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from haplotool.core.errors import InputError
from haplotool.formats.inputs import FilePath, decode
from haplotool.formats.text.decoding import read_saved_text
from haplotool.formats.variants.header import listing

log = logging.getLogger(__name__)

_NEEDED_COLUMNS, _USUAL_COLUMNS = 4, 6
_NOBODY = ("0", "", ".", "-", "-9", "na", "n/a", "none", "unknown")
_MALE, _FEMALE = ("1", "m", "male"), ("2", "f", "female")
_FATHER_TITLE = re.compile(r"(father|paternal|pat|dad|sire)[ _.-]?(id)?", re.IGNORECASE)
_MOTHER_TITLE = re.compile(r"(mother|maternal|mat|mom|mum|dam)[ _.-]?(id)?", re.IGNORECASE)
_LAYOUT = "Give family, person, father and mother on each line, with 0 for an unknown parent."


class Parents(NamedTuple):
    father: str | None
    mother: str | None


class _Person(NamedTuple):
    name: str
    parents: Parents
    sex: str
    line: int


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
    mother_first = False
    for number, line in enumerate(read_saved_text(path).split(b"\n"), 1):
        cells = _cells(decode(line), samples)
        if not any(cells):
            continue
        titles = [_title(cell) for cell in cells if cell != "#"][2:4]
        if set(titles) == {"father", "mother"} and not _is_family(cells, samples):
            mother_first = titles[0] == "mother"
        elif not cells[0].startswith("#"):
            yield _person(path, cells, number, mother_first, samples)


def _title(cell: str) -> str | None:
    return "father" if _FATHER_TITLE.fullmatch(cell) else "mother" if _MOTHER_TITLE.fullmatch(cell) else None


def _is_family(cells: Sequence[str], samples: Collection[str]) -> bool:
    """People may well be named `father` and `mother`. A header names no sample, and has no code for a sex."""
    if cells[1] in samples or (cells[2] in samples and not cells[1].lower().endswith("id")):
        return True
    return len(cells) > _NEEDED_COLUMNS and cells[_NEEDED_COLUMNS].lower() in (*_MALE, *_FEMALE, *_NOBODY)


def _cells(line: str, samples: Collection[str]) -> list[str]:
    """Tabs, commas or semicolons part a table's cells, which may be empty or hold spaces. Else any white space does."""
    for separator in "\t,;":
        if line.count(separator) >= _NEEDED_COLUMNS - 1 and len(line) < csv.field_size_limit():
            cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator))]
            filled = [cell for cell in cells if cell]
            if len(filled) >= _USUAL_COLUMNS:  # further tabs only line the columns up
                return filled if separator == "\t" and len(filled) == _USUAL_COLUMNS else cells
            if separator != "\t" or all(" " not in cell or cell in samples or _title(cell) for cell in cells[2:4]):
                return cells
    return line.split()


def _person(path: FilePath, cells: Sequence[str], line: int, mother_first: bool, samples: Collection[str]) -> _Person:
    if len(cells) < _NEEDED_COLUMNS:
        raise InputError(path, f"too few columns ({len(cells)})", _LAYOUT, line)
    name, *parents = (None if cell.lower() in _NOBODY and cell not in samples else cell for cell in cells[1:4])
    if name is None:
        raise InputError(path, "the second column names no person", _LAYOUT, line)
    if parents[0] is not None and parents[0] == parents[1]:
        raise InputError(path, f"{parents[0]} is both father and mother of {name}", "Correct one of the two.", line)
    sex = "".join(cells[_NEEDED_COLUMNS : _NEEDED_COLUMNS + 1]).lower()
    return _Person(name, Parents(*(parents[::-1] if mother_first else parents)), sex, line)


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
        log.info("%s, line %d: going on without %s, whom the VCF lacks.", path, child.line, listing(absent))
    for parent, role, other_sex in zip(child.parents, Parents._fields, (_FEMALE, _MALE), strict=True):
        if parent in people and people[parent].sex in other_sex:
            message = "%s, line %d: %s is given as the %s of %s, but is listed as %s. Are the columns swapped?"
            log.warning(message, path, child.line, parent, role, child.name, other_sex[-1])
