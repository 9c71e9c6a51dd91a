"""Phased VCFs one contig at a time, with what questions about genes need of each call."""

import logging
from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.errors import InputError
from haplotool.core.phasing import PhasedContig
from haplotool.formats.contig_names import ContigNames
from haplotool.formats.inputs import FilePath
from haplotool.formats.tables.gene_file import Gene, read_genes
from haplotool.formats.variants.gene_field import GeneField, info_value
from haplotool.formats.variants.header import FILTER, INFO, listing
from haplotool.formats.variants.merging import MergedVcfs
from haplotool.formats.variants.phase_reader import ChunkTable, phase_of
from haplotool.formats.variants.reader import Chunk, joined_chunks

log = logging.getLogger(__name__)

NO_SEQUENCE = (b"*", b"<*>", b"<NON_REF>")  # these stand for another record's deletion, or for no allele in particular


class PlacedCalls(NamedTuple):
    """One sample's calls on one contig. One that fails FILTER is left out, unless it is phased."""

    sample: str
    phasing: PhasedContig
    ends: Array  # of the reference bases that each concerns, from 0; also for a symbolic allele
    annotated: dict[str, list[int]]  # the sites of each gene that INFO names, if that was asked for

    def within(self, gene: Gene, reach: Array) -> Array:
        """The sites that overlap a gene. `reach` is the running maximum of `ends`."""
        starts, found = self.phasing.positions, []
        for start, end in gene.spans:
            near = np.arange(reach.searchsorted(start, "right"), starts.searchsorted(end, "right"))
            found.append(near[self.ends[near] > start])
        return np.unique(np.concatenate(found))

    def by_gene(self, genes: Sequence[Gene]) -> Iterator[tuple[Gene, Array]]:
        reach = np.maximum.accumulate(self.ends)
        return ((gene, self.within(gene, reach)) for gene in genes)


class PhasedVcfs:
    def __init__(
        self, vcf: MergedVcfs, samples: Sequence[str], gene_field: str | None = None, with_homozygous: bool = False
    ) -> None:
        """All samples if none is named. `with_homozygous` adds the other calls with an ALT, haploid ones too."""
        self._vcf, self._with_homozygous = vcf, with_homozygous
        self.samples = {vcf.header.samples[at]: at for at in vcf.header.sample_numbers(samples, vcf.path)}
        self._fields = []
        if gene_field is not None:
            self._fields = [GeneField.of(gene_field, vcf.header, vcf.path)]
            for extra in vcf.extras:
                is_declared = self._fields[0].key.decode() in extra.header.declared("INFO")
                self._fields.append(
                    GeneField.of(gene_field, extra.header, extra.path) if is_declared else self._fields[0]
                )

    def contigs(self, regions: Sequence[str] = ()) -> Iterator[tuple[str, list[PlacedCalls]]]:
        for contig, chunks in groupby(self._vcf.chunks(regions), attrgetter("contig")):
            yield contig, self.read(contig, chunks)

    def read(self, contig: str, chunks: Iterator[Chunk]) -> list[PlacedCalls]:
        parts: dict[str, list[tuple[PhasedContig, Array, Array, list[bytes]]]] = {name: [] for name in self.samples}
        n_records = 0
        for chunk in joined_chunks(chunks, len(self.samples)):
            table = ChunkTable(chunk)
            filters, numbers = table.columns.field(FILTER).distinct()
            passes = np.array([text in (b"PASS", b".") for text in filters], np.bool_)[numbers]
            lengths = np.array([len(alleles[0]) for alleles in table.variants], np.int64)[table.variant_numbers]
            is_symbolic = np.array(list(map(_is_symbolic, table.variants)), np.bool_)[table.variant_numbers]
            for name, column in self.samples.items():
                calls = table.calls(column, n_records, with_homozygous=self._with_homozygous)
                rows = calls.records - n_records
                ends = calls.positions - 1 + lengths[rows]
                for at in np.flatnonzero(is_symbolic[rows]).tolist():
                    end = _symbolic_end(_info(chunk, rows[at]), calls.alleles[at], calls.positions[at])
                    ends[at] = max(ends[at], end)
                values = [
                    info_value(_info(chunk, row), field.key) for field in self._fields[:1] for row in rows.tolist()
                ]
                parts[name].append((calls, ends, passes[rows], values))
            n_records += len(chunk.lines)
        return [self._join(contig, name, *zip(*own, strict=True)) for name, own in parts.items()]

    def _join(self, contig: str, sample: str, *columns: tuple) -> PlacedCalls:
        parts, ends, passes, values = columns
        phasing, annotated = phase_of(parts), dict[str, list[int]]()
        kept = np.flatnonzero(np.concatenate(passes) | phasing.is_phased)
        phasing = phasing.take(kept)
        if self._fields:
            files, texts = self._vcf.files_of(contig), [text for own in values for text in own]
            for site, at in enumerate(kept.tolist()):
                for name in self._fields[0 if files is None else files[phasing.records[site]]].genes(texts[at]):
                    annotated.setdefault(name, []).append(site)
        return PlacedCalls(sample, phasing, np.concatenate(ends)[kept], annotated)


def _info(chunk: Chunk, row: int) -> bytes:
    return chunk.lines[row].split(b"\t", INFO + 1)[INFO]


def _is_symbolic(alleles: tuple[bytes, ...]) -> bool:
    return any(allele.startswith(b"<") and allele not in NO_SEQUENCE for allele in alleles)


def _symbolic_end(info: bytes, alleles: tuple[bytes, ...], position: int) -> int:
    """From SVLEN, else END. An insertion concerns only the base before it."""
    if all(allele.startswith(b"<INS") for allele in alleles if allele.startswith(b"<")):
        return 0
    size, end = info_value(info, b"SVLEN").split(b",")[0].lstrip(b"-"), info_value(info, b"END")
    for text, origin in ((size, position), (end, 0)):
        if text.isdigit() and len(text) < 16:
            return origin + int(text)
    return 0


class GenesByContig:
    """A gene file under the contig names of a VCF."""

    def __init__(self, path: FilePath, vcf: MergedVcfs) -> None:
        self._vcf, (genes, aliases) = vcf, read_genes(path)
        declared = vcf.header.contigs
        self._genes = {name if name in declared else aliases.get(name, name): own for name, own in genes.items()}
        self._names = ContigNames(path, dict.fromkeys(self._genes, 0), declared)
        self._met: dict[str, str | None] = {}
        if declared and not any(map(self._names.match, declared)):
            raise self._none_shared(declared)

    def on(self, contig: str) -> list[Gene]:
        name = self._met[contig] = self._names.find(contig, None, self._vcf.path)
        return self._genes[name] if name else []

    def check_at_end(self) -> None:
        if self._met and not self._vcf.header.contigs and not any(self._met.values()):
            raise self._none_shared(self._met)
        if others := {name: own for name, own in self._genes.items() if name not in self._met.values()}:
            n_genes = sum(map(len, others.values()))
            log.info(
                "The VCF has no record on %s, so the genes there are left out (%s).", listing(others, 3), f"{n_genes:,}"
            )

    def _none_shared(self, contigs: dict) -> InputError:
        return self._names.none_shared(contigs, self._vcf.path)
