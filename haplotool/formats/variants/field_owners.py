"""Whose FORMAT fields a VCF holds, as far as its header tells.

Another tool may use one of our names for something else. Such a key is exchanged with an alias as the file is read, and
back as it is written. So in between every name of ours means our field, and in the file the other tool keeps its name.

A tool that phases our output again keeps our qualities, though they were about another phase. Those are left out.
"""

import functools
import logging
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from haplotool.core.errors import InputError
from haplotool.formats.inputs import FilePath, decode
from haplotool.formats.variants.call_text import without_fields
from haplotool.formats.variants.header import COMMAND_KEY, FORMAT, OWN_FIELDS, VcfHeader

log = logging.getLogger(__name__)

ALIAS_PREFIX = "HT_"
QUALITY_FIELDS = ("PQ", "LQ", "PHD", "LS", "LSC", "HCF", "PO")  # which hold only for the phase that we wrote them with

# The fields that any phaser may write, with the types that they can have. The VCF specification reserves PS and PQ.
_SHARED_TYPES = {
    "PS": (b"Integer", b"String"),
    "PQ": (b"Integer", b"Float"),
    "HP": (b"String",),
    "PGT": (b"String",),
    "PID": (b"String",),
}
_ABOUT_PHASE = re.compile(rb"phas|hap|block|link|\bsets?\b", re.IGNORECASE)
_KNOWN_CHARACTERS = 40  # a field of ours is known by so much of its description. No release may change those

_TYPE = re.compile(rb"[<,]\s*Type=(\w+)")
_DESCRIPTION = re.compile(rb'[<,]\s*Description="?([^">]*)')
_DECLARED_NAME = re.compile(rb"^(##FORMAT=<(?:.*?,)??\s*ID=)([^,>]+)")
# A phaser's name as a header line's key, or as the first word of its value. Later words may be names of files.
_PHASER = re.compile(
    rb'##(?:(?:source|commandline)="?\(?)?(whatshap|longphase|hiphase|margin|shapeit|beagle|eagle|glimpse)',
    re.IGNORECASE,
)


def as_read(header: VcfHeader, path: FilePath) -> tuple[VcfHeader, Callable[[bytes], bytes] | None]:
    """The header with our names meaning our fields; and what does the same to whole lines, if they need it."""
    declared = header.declared("FORMAT")
    exchanged = tuple(
        name
        for name in OWN_FIELDS | _SHARED_TYPES
        if (_is_foreign(name, declared[name]) if name in declared else ALIAS_PREFIX + name in declared)
    )
    header, stale = replace(_exchange_declarations(header, exchanged), exchanged=exchanged), tuple[bytes, ...]()
    if phaser := _later_phaser(header):
        log.info("%s was phased by %s after haplotool, whose qualities no longer hold and are left out.", path, phaser)
        header, stale = header.without_fields(QUALITY_FIELDS), tuple(name.encode() for name in QUALITY_FIELDS)
    return header, functools.partial(_translate, exchanged=exchanged, dropped=stale) if exchanged or stale else None


def as_written(header: VcfHeader) -> tuple[VcfHeader, Callable[[bytes], bytes] | None]:
    """The way back from `as_read`."""
    translate = functools.partial(_translate, exchanged=header.exchanged) if header.exchanged else None
    return replace(_exchange_declarations(header, header.exchanged), exchanged=()), translate


def declare(header: VcfHeader, names: Sequence[str], path: FilePath) -> VcfHeader:
    """The header of the VCF at `path`, with the fields that a run may write. The first holds the phase."""
    for name in (name for name in names if name in header.exchanged):
        if name == names[0]:  # under an alias, no other tool would see the phase
            remedy = "Rename that field with `bcftools annotate --rename-annots`."
            raise InputError(path, f"FORMAT/{name} is declared as something other than a phase", remedy)
        alias = ALIAS_PREFIX + name
        log.info("%s: FORMAT/%s is another tool's, and is kept. Ours is written as %s.", path, name, alias)
    return header.with_fields(names)


def _is_foreign(name: str, declaration: bytes) -> bool:
    """If the description says nothing, the type decides."""
    kind, text = (found[1] if (found := each.search(declaration)) else b"" for each in (_TYPE, _DESCRIPTION))
    if kind and kind not in (_SHARED_TYPES.get(name) or [OWN_FIELDS[name][0].encode()]):
        return True
    if len(text.split()) < 2:
        return False
    if name in _SHARED_TYPES:
        return not (_ABOUT_PHASE.search(text) or name.encode() in text.split())
    return not text.startswith(OWN_FIELDS[name][1][:_KNOWN_CHARACTERS].encode())


def _later_phaser(header: VcfHeader) -> str | None:
    """The tool whose line follows our last command. Tools add their lines at the end."""
    ours = [number for number, line in enumerate(header.meta) if line.startswith(COMMAND_KEY)]
    found = filter(None, map(_PHASER.match, header.meta[ours[-1] :] if ours else ()))
    return next((decode(match[1]) for match in found), None)


def _exchange_declarations(header: VcfHeader, names: tuple[str, ...]) -> VcfHeader:
    def exchange(line: bytes) -> bytes:
        return _DECLARED_NAME.sub(lambda found: found[1] + _exchange_keys(found[2], names), line)

    return replace(header, meta=tuple(map(exchange, header.meta))) if names else header


@functools.lru_cache(maxsize=4096)
def _exchange_keys(keys: bytes, names: Collection[str]) -> bytes:
    """A FORMAT column with each of the names in place of its alias, and the other way round."""
    others = {name.encode(): (ALIAS_PREFIX + name).encode() for name in names}
    others |= {alias: name for name, alias in others.items()}
    return b":".join(others.get(key, key) for key in keys.split(b":"))


def _translate(text: bytes, exchanged: tuple[str, ...], dropped: tuple[bytes, ...] = ()) -> bytes:
    lines = text.replace(b"\r\n", b"\n").split(b"\n")
    for number, line in enumerate(lines):
        if len(fields := line.split(b"\t", -1 if dropped else FORMAT + 1)) > FORMAT:
            fields[FORMAT] = _exchange_keys(fields[FORMAT], exchanged)
            lines[number] = b"\t".join(without_fields(fields, dropped) if dropped else fields)
    return b"\n".join(lines)
