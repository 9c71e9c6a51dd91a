"""Several VCFs of the same samples, read as one: small variants, with SVs and tandem repeats from other callers."""

import logging
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import attrgetter

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.errors import InputError
from haplotool.formats.contig_names import ContigNames
from haplotool.formats.inputs import FilePath
from haplotool.formats.regions import CONTIG_END, possible_regions
from haplotool.formats.text.line_store import LineStore
from haplotool.formats.variants.header import FIRST_SAMPLE, FORMAT, POS, listing
from haplotool.formats.variants.reader import Chunk, VcfReader, _within

log = logging.getLogger(__name__)

MAIN_FILE = 0  # the extra ones are numbered from 1


class ExtraVcf:
    """Its contigs may come in another order than the main VCF's, so its lines wait in a store."""

    def __init__(self, reader: VcfReader, main: VcfReader, store: LineStore, samples: Sequence[str]) -> None:
        self.header, self.path, self._reader, self._main, self._store = reader.header, reader.path, reader, main, store
        self._columns = _match_samples(reader, main.header.samples, samples)
        self._same_columns = self._columns == list(range(len(reader.header.samples)))
        lengths = {name: length or 0 for name, length in main.header.contigs.items()}
        self._names = ContigNames(main.path, lengths, reader.header.contigs)
        self.lots: dict[str, int] = {}  # of the store, by the main VCF's name for the contig, in this file's order

    def load(self, regions: Sequence[str]) -> None:
        """Regions are under the main VCF's names, and this file need have nothing in them."""
        self.lots = {}
        wanted = possible_regions(regions, self._main.contigs()) if regions else {}
        for contig, chunks in groupby(self._reader.chunks(), attrgetter("contig")):
            name = self._main_name(contig)
            spans = wanted.get(name, []) if regions else [(0, CONTIG_END)]
            if lines := [line for chunk in chunks for part in _within(chunk, spans) for line in part.lines]:
                self.lots[name] = self._store.put(lines)

    def lines(self, contig: str) -> list[bytes]:
        return self._store.get(self.lots[contig]) if contig in self.lots else []

    def as_main(self, line: bytes) -> bytes:
        """A line with the main VCF's sample columns."""
        if self._same_columns:
            return line
        fields = line.split(b"\t")
        calls = (b"." if column is None else fields[FIRST_SAMPLE + column] for column in self._columns)
        return b"\t".join([*fields[:FIRST_SAMPLE], *calls])

    def replace(self, contig: str, edited: list[bytes]) -> None:
        """Take over the calls of a contig's lines, which have the main VCF's sample columns."""
        if edited:
            lines = edited if self._same_columns else list(map(self._with_calls, self.lines(contig), edited))
            self.lots[contig] = self._store.put(lines)

    def _with_calls(self, line: bytes, edited: bytes) -> bytes:
        fields, changed = line.split(b"\t"), edited.split(b"\t")
        fields[FORMAT] = changed[FORMAT]
        for column, call in zip(self._columns, changed[FIRST_SAMPLE:], strict=False):
            if column is not None:
                fields[FIRST_SAMPLE + column] = call
        return b"\t".join(fields)

    def _main_name(self, contig: str) -> str:
        name = self._names.match(contig)
        length = self.header.contigs.get(contig) if name and self._names.lengths[name] else None
        return self._names.find(contig, length, self.path) or contig


class MergedVcfs(VcfReader):
    """The main VCF's header, and every file's records in order of position, with the main VCF's sample columns."""

    def __init__(self, path: FilePath, extra_paths: Sequence[FilePath] = (), samples: Sequence[str] = ()) -> None:
        """`samples` are those that the user chose, if any."""
        super().__init__(path)
        self._files: dict[str, list[Array]] = {}
        try:
            store = self._cleanup.enter_context(LineStore())
            readers = [self._cleanup.enter_context(VcfReader(other)) for other in extra_paths]
            self.extras = [ExtraVcf(reader, self, store, samples) for reader in readers]
        except BaseException:
            self._cleanup.close()
            raise

    def chunks(self, regions: Sequence[str] = ()) -> Iterator[Chunk]:
        """Contigs that only the extra files have come last."""
        if not self.extras:
            yield from super().chunks(regions)
            return
        for extra in self.extras:
            extra.load(regions)
        for contig, chunks in groupby(super().chunks(regions), attrgetter("contig")):
            yield from self._merge(contig, chunks)
        for contig in dict.fromkeys(name for extra in self.extras for name in list(extra.lots)):
            if contig not in self._files:
                yield from self._merge(contig, iter(()))

    def files_of(self, contig: str) -> Array | None:
        """Once a contig has been read: the number of each record's file, or None if there is only one file."""
        return np.concatenate(self._files[contig]) if self.extras else None

    def _merge(self, contig: str, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        waiting = sorted(
            (
                (int(line.split(b"\t", POS + 1)[POS]), number, extra.as_main(line))
                for number, extra in enumerate(self.extras, MAIN_FILE + 1)
                for line in extra.lines(contig)
            ),
            key=_place,
        )
        self._files[contig] = []
        for chunk in chunks:
            due = bisect_left(waiting, (chunk.positions[-1], MAIN_FILE), key=_place)
            own = [
                (int(position), MAIN_FILE, line) for position, line in zip(chunk.positions, chunk.lines, strict=True)
            ]
            yield self._chunk(contig, sorted(own + waiting[:due], key=_place))
            del waiting[:due]
        if waiting:
            yield self._chunk(contig, waiting)

    def _chunk(self, contig: str, records: list[tuple[int, int, bytes]]) -> Chunk:
        positions, files, lines = zip(*records, strict=True)
        self._files[contig].append(np.array(files, np.uint16))
        return Chunk(contig, list(lines), list(positions))


def _place(record: tuple[int, int, bytes]) -> tuple[int, int]:
    return record[:2]


def _match_samples(extra: VcfReader, names: Sequence[str], chosen: Sequence[str]) -> list[int | None]:
    """For each sample of the main VCF, its column in the extra one."""
    own = {extra.header.samples[number]: number for number in extra.header.sample_numbers([], extra.path)}
    candidates, known = chosen or names, set(names)
    if not own.keys() & known and len(own) == len(candidates) == 1:
        log.info("%s: taking its only sample, %s, to be %s.", extra.path, *own, *candidates)
        own = {candidates[0]: 0}
    if not own.keys() & known:
        cause = f"its samples are {listing(own)}, but the main VCF's are {listing(names)}"
        remedy = "Name them as there with `bcftools reheader -s`, or keep only one with `bcftools view -s`."
        raise InputError(extra.path, cause, remedy + " Choose the main VCF's with --sample." * (len(candidates) > 1))
    if unmatched := [name for name in own if name not in known]:
        message = (
            "%s: the calls of %s are copied and not phased, since the main VCF has no such sample. If they are a "
            "tumour's, keep only its column with `bcftools view -s`."
        )
        log.warning(message, extra.path, listing(unmatched))
    return [own.get(name) for name in names]
