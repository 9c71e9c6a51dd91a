"""The header of a VCF, kept as the lines that it came in."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from haplotool.core.errors import InputError
from haplotool.core.phasing import COUNTED_SOURCES
from haplotool.core.version import __version__
from haplotool.formats.inputs import FilePath, decode

CHROM, POS, ID, REF, ALT, QUAL, FILTER, INFO, FORMAT, FIRST_SAMPLE = range(10)

# The FORMAT fields that haplotool writes: type and description. Each has one value, but for HP and LSC.
# A reader tells them from other tools' fields by the start of the description, so that must stay as it is.
OWN_FIELDS = {
    "PS": ("Integer", "Phase set: the position of the first site of the block"),
    "PQ": ("Integer", "Phred-scaled probability that the alleles of this site are on the wrong haplotypes"),
    "LQ": ("Integer", "Phred-scaled probability of a switch between this site and those before it in the block"),
    "PHD": (
        "Integer",
        "Phase distance from the start of the block: 100000 times the sum of -ln(1 - 2p) over its links",
    ),
    "LSC": ("Integer", f"Link source counts from the start of the block: {', '.join(COUNTED_SOURCES)}"),
    "HP": ("String", "For each allele of GT, its phase set and haplotype"),
    "LS": ("String", "Link source: the bridge that joins this site to those before it, where no read does"),
    "HCF": ("Float", "The allele is on only part of its haplotype: the fraction of that haplotype's reads with it"),
    "PO": ("String", "Parent of origin: PATMAT if GT is paternal|maternal"),
    "OG": ("String", "Genotype before haplotool --regenotype changed it"),
}

COMMAND_KEY = b"##haplotoolCommand="

_DEFAULT_VERSION = b"##fileformat=VCFv4.2"
_DECLARATION = re.compile(rb"##(\w+)=<(?:.*?,)??\s*ID=([^,>]+)")
_LENGTH = re.compile(rb"[<,]\s*length=(\d{1,18})\b")


@dataclass(frozen=True)
class VcfHeader:
    meta: tuple[bytes, ...]  # the ## lines
    columns: bytes  # the #CHROM line
    newline: bytes = b"\n"
    exchanged: tuple[str, ...] = ()  # FORMAT keys that the file has under their aliases; see field_owners.py

    @cached_property
    def samples(self) -> list[str]:
        return [decode(name) for name in self.columns.rstrip().split(b"\t")[FIRST_SAMPLE:]]

    @cached_property
    def contigs(self) -> dict[str, int | None]:
        """The declared contigs, with their lengths where given."""
        lengths = {name: _LENGTH.search(line) for name, line in self.declared("contig").items()}
        return {name: int(found[1]) if found else None for name, found in lengths.items()}

    def declared(self, kind: str) -> dict[str, bytes]:
        """The lines that declare a contig, FORMAT, INFO or FILTER, by ID."""
        prefix = f"##{kind}=".encode()
        found = (_DECLARATION.match(line) for line in self.meta if line.startswith(prefix))
        return {decode(match[2]): match.string for match in found if match}

    def with_fields(self, names: Iterable[str]) -> "VcfHeader":
        """Declare some of OWN_FIELDS. An existing declaration stands, since copied records may rely on its type."""
        known = self.declared("FORMAT")
        lines = [
            '##FORMAT=<ID={},Number={},Type={},Description="{}">'.format(
                name, "." if name in ("HP", "LSC") else 1, *OWN_FIELDS[name]
            ).encode()
            for name in names
            if name not in known
        ]
        return replace(self, meta=(*self.meta, *lines))

    def without_fields(self, names: Iterable[str]) -> "VcfHeader":
        """With no declaration of these FORMAT fields."""
        declaration = re.compile(rb"##FORMAT=<(?:.*?,)??\s*ID=(?:%b)[,>]" % "|".join(names).encode())
        return replace(self, meta=tuple(line for line in self.meta if not declaration.match(line)))

    def with_command(self, command: str) -> "VcfHeader":
        """Record the version, and last of all the command, so that a reader sees which tool came after which."""
        text = COMMAND_KEY + re.sub(r"[\x00-\x1f]", " ", command).encode(errors="replace")
        version = f"##haplotoolVersion={__version__}".encode()
        earlier = (line for line in self.meta if line != text)
        return replace(self, meta=(*earlier, *[version] * (version not in self.meta), text))

    def text(self) -> bytes:
        """With ##fileformat first, even if the input lacked it: htslib knows a VCF by that line."""
        version = next((line for line in self.meta if line.startswith(b"##fileformat=")), _DEFAULT_VERSION)
        return self.newline.join((version, *(line for line in self.meta if line is not version), self.columns, b""))

    def sample_numbers(self, wanted: Iterable[str], path: FilePath) -> list[int]:
        """The places of the wanted samples, in the file's order; of all samples if none is wanted."""
        if not self.samples:
            raise InputError(path, "the VCF has no sample column", "Give a VCF with genotypes, not a list of sites.")
        name, count = Counter(self.samples).most_common(1)[0]
        if count > 1:
            raise InputError(path, f"two samples are named {name}", "Rename one with `bcftools reheader -s`.")
        chosen = set(wanted)
        if unknown := chosen.difference(self.samples):
            raise InputError(path, f"there is no sample {listing(unknown)}", f"Choose from {listing(self.samples)}.")
        return [number for number, name in enumerate(self.samples) if name in chosen or not chosen]


def listing(names: Iterable[str], most: int = 8) -> str:
    """Names for a message."""
    ordered = sorted(names)
    return ", ".join(ordered[:most]) + (f" and {len(ordered) - most} more" if len(ordered) > most else "")
