"""Matching the contigs of the VCF to those of reads and reference."""

import logging
from collections.abc import Iterable, Mapping

from haplotool.core.errors import InputError
from haplotool.formats.inputs import FilePath
from haplotool.formats.variants.header import listing

log = logging.getLogger(__name__)

SAME_BUILD = "The genome builds differ: use files made from one reference."


def _bare(name: str) -> str:
    bare = name[3:] if name.lower().startswith("chr") else name
    return "MT" if bare == "M" else bare


class ContigNames:
    """What another file calls each contig. `chr1` matches `1` where no other contig could be meant."""

    def __init__(self, path: FilePath, lengths: Mapping[str, int], asked: Iterable[str] = ()) -> None:
        """`asked` are the names that will be looked for, as far as they are known: an exact match goes first."""
        self.path, self.lengths = path, lengths
        self._by_bare_name: dict[str, list[str]] = {}
        for name in lengths:
            self._by_bare_name.setdefault(_bare(name), []).append(name)
        self._claimed = {name: name for name in asked if name in lengths}
        self._noted = False

    @property
    def n_matched(self) -> int:
        return len(self._claimed)

    def match(self, contig: str) -> str | None:
        """The name here of another file's contig, or None."""
        candidates = [contig] if contig in self.lengths else self._by_bare_name.get(_bare(contig), [])
        if len(candidates) != 1:
            return None
        name = candidates[0]
        return name if self._claimed.setdefault(name, contig) == contig or name == contig else None

    def find(self, contig: str, length: int | None, source: FilePath) -> str | None:
        """The match of a contig that `source` has, with a note if the names differ. An error if the lengths do."""
        if (name := self.match(contig)) is None:
            return None
        if length and length != self.lengths[name]:
            if name != contig and _bare(name) == "MT":  # hg19's chrM is not GRCh37's MT, though all else agrees
                return None
            raise InputError(
                self.path, f"{name} has {self.lengths[name]:,} bases, but {length:,} in {source}", SAME_BUILD
            )
        if name != contig and not self._noted:
            self._noted = True
            log.info("Contig names differ: taking %s in %s to be %s, and so on.", name, self.path, contig)
        return name

    def none_shared(self, contigs: Mapping[str, object], source: FilePath) -> InputError:
        cause = f"no contig is shared with {source}, which has {listing(contigs, 4)}; here: {listing(self.lengths, 4)}"
        return InputError(self.path, cause, SAME_BUILD)
