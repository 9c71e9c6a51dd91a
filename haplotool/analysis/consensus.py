"""`consensus`: the haplotypes as sequences, never joined across blocks."""

import contextlib
import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from haplotool.analysis.calls import GenesByContig, PhasedVcfs, PlacedCalls
from haplotool.analysis.sequences import NO_BASES, OTHER_REF, OVERLAPPING, UNPHASED_INDEL, BlockSpan, pieces_of, spell
from haplotool.core.errors import InputError, UsageError
from haplotool.core.phasing import UNPHASED
from haplotool.core.workers import Workers
from haplotool.evidence.collector import CallCollector
from haplotool.evidence.options import DEFAULT_MAPPING_QUALITY, check_selection
from haplotool.evidence.reads.coverage import covered_bases
from haplotool.evidence.reads.read_set import MAX_CONTRADICTED_SHARE, MIN_CONTRADICTED, ReadSet
from haplotool.formats.contig_names import SAME_BUILD, ContigNames
from haplotool.formats.fasta import Reference
from haplotool.formats.inputs import FilePath, check_inputs, decode
from haplotool.formats.regions import CONTIG_END, parse_regions
from haplotool.formats.tables.gene_file import Gene
from haplotool.formats.text.text_output import open_text_output
from haplotool.formats.variants.call_fields import SplitLines
from haplotool.formats.variants.header import listing
from haplotool.formats.variants.merging import MergedVcfs
from haplotool.formats.variants.reader import Chunk
from haplotool.formats.variants.scanning import SiteFilter
from haplotool.model.options import ModelOptions

log = logging.getLogger(__name__)

LINE_BASES = 60

_WARNINGS = {
    UNPHASED_INDEL: "are indels or SVs whose haplotype is unknown there",
    NO_BASES: "have no sequence",
    OVERLAPPING: "overlap an earlier change of the same haplotype",
    OTHER_REF: "have a REF that the reference contradicts",
}


class HaplotypeSequence(NamedTuple):
    """A record of `consensus`."""

    sample: str
    haplotype: int  # from 1
    chromosome: str
    start: int  # on the reference, from 1
    end: int
    gene: str | None
    phase_set: str | None  # None if no call here is phased
    left_out: dict[str, list[int]]  # by reason, the POS of each call at which the sequence keeps the reference's bases
    sequence: str

    @property
    def name(self) -> str:
        return f"{self.sample}#{self.haplotype}#{self.chromosome}:{self.start}-{self.end}"


def consensus(
    vcf: FilePath,
    alignments: Sequence[FilePath] = (),
    *,
    reference: FilePath,
    regions: Sequence[str] = (),
    genes: FilePath | None = None,
    extra_vcfs: Sequence[FilePath] = (),
    samples: Sequence[str] = (),
    min_link_quality: int = ModelOptions.min_link_quality,
    ignore_read_groups: bool = False,
    mapping_quality: int = DEFAULT_MAPPING_QUALITY,
    threads: int | None = None,
) -> Iterator[HaplotypeSequence]:
    """A sequence for each block and haplotype, as `haplotool consensus` writes them."""
    if regions and genes is not None:
        raise UsageError("--region and --genes contradict each other. Give one of them.")
    ModelOptions(min_link_quality=min_link_quality)
    check_selection(mapping_quality, alignments=alignments, samples=samples, regions=regions)
    check_inputs([vcf, reference, genes, *alignments, *extra_vcfs])
    left_out = Counter[str]()
    with contextlib.ExitStack() as stack:
        workers = stack.enter_context(Workers(threads))
        reader = stack.enter_context(MergedVcfs(vcf, extra_vcfs, samples))
        phased = PhasedVcfs(reader, samples, with_homozygous=True)
        owners = list(phased.samples) if alignments else []
        reads = stack.enter_context(ReadSet(reader, owners, alignments, reference, ignore_read_groups, mapping_quality))
        assert reads.reference is not None
        speller = _Speller(reader, reads, reads.reference, workers, left_out)
        for contig, chunks, targets in _targets(reader, reads.reference, regions, genes):
            chunks = list(chunks) if reader.extras else chunks
            for own in phased.read(contig, iter(chunks)):
                if own.sample in reads.samples or not alignments:
                    own = _count_once(own, phased.samples[own.sample], contig, chunks, reader, reads)
                    own.phasing.cut(np.flatnonzero(own.phasing.link_qualities < min_link_quality))
                    yield from speller.sequences(own, contig, targets)
    for reason, count in left_out.items():
        message = "Calls that %s were not applied (%s). Each record's line lists them as `%s`."
        log.warning(message, _WARNINGS[reason], f"{count:,}", reason)


def _targets(
    vcf: MergedVcfs, reference: Reference, regions: Sequence[str], genes: FilePath | None
) -> Iterator[tuple[str, Iterable[Chunk], list[Gene]]]:
    """Each contig with its records and the stretches that are wanted, which have a name only if they are genes."""
    known = (regions and vcf.contigs()) or list(reference.lengths)
    names, wanted = ContigNames(vcf.path, dict.fromkeys(known, 0)), {}
    for contig, spans in parse_regions(regions, known).items():
        if (name := names.find(contig, None, "--region")) is None:
            raise InputError(vcf.path, f"there is no contig {contig}", f"Choose from {listing(known)}.")
        wanted[name] = [Gene("", [span]) for span in spans]
    listed = None if genes is None else GenesByContig(genes, vcf)
    # A deletion may reach into a region from far before it, so its whole contig is read.
    for contig, chunks in groupby(vcf.chunks(list(wanted) if wanted and vcf.contigs() else ()), attrgetter("contig")):
        targets = listed.on(contig) if listed else wanted.pop(contig, []) if regions else [Gene("", [(0, CONTIG_END)])]
        if targets:
            yield contig, chunks, targets
    for contig, targets in wanted.items():
        yield contig, [Chunk(contig, [], [])], targets
    if listed:
        listed.check_at_end()


def _count_once(
    own: PlacedCalls, column: int, contig: str, chunks: Iterable[Chunk], vcf: MergedVcfs, reads: ReadSet
) -> PlacedCalls:
    """Without the records whose event another of the VCFs has too, so that it is applied once."""
    if not vcf.extras or not len(own.ends):
        return own
    collector = CallCollector(column, SiteFilter())
    scanned = [collector.scan(SplitLines.of(chunk, column + 1)) for chunk in chunks]
    for part in scanned:
        collector.add(part)
    every = np.concatenate([part.calls.table["record"] for part in scanned])
    repeated = np.setdiff1d(every, collector.finish(vcf.files_of(contig), reads.genome(contig)).calls.table["record"])
    kept = np.flatnonzero(~np.isin(own.phasing.records, repeated))
    return own._replace(phasing=own.phasing.take(kept), ends=own.ends[kept])


class _Speller:
    def __init__(
        self, vcf: MergedVcfs, reads: ReadSet, reference: Reference, workers: Workers, left_out: Counter[str]
    ) -> None:
        self._vcf, self._reads, self._reference, self._workers = vcf, reads, reference, workers
        self._left_out = left_out
        self._names = ContigNames(reference.name, reference.lengths, vcf.header.contigs)

    def sequences(self, own: PlacedCalls, contig: str, targets: Sequence[Gene]) -> Iterator[HaplotypeSequence]:
        if (name := self._names.find(contig, self._vcf.header.contigs.get(contig), self._vcf.path)) is None:
            cause = f"there is no contig {contig}, only {listing(self._reference.lengths, 4)}"
            raise InputError(self._reference.name, cause, SAME_BUILD)
        length, reach, missing = self._reference.lengths[name], np.maximum.accumulate(own.ends), dict[int, str]()
        usual_ploidy, seen = int(np.bincount(own.phasing.ploidies).argmax()) if len(own.ends) else 2, set[int]()
        for target in targets:
            if target.start >= length:
                cause = f"{name} has {length:,} bases, but {target.name or 'the region'} starts at {target.start + 1:,}"
                raise InputError(self._reference.name, cause, SAME_BUILD)
            span = (target.start, min(target.end, length))
            for piece in pieces_of(own, own.within(Gene("", [span]), reach), *span, usual_ploidy):
                sites = own.within(Gene("", [piece[:2]]), reach)
                bases = self._reference.letters(name, piece.start, piece.end)
                covered = self._masked(bases, own.sample, contig, piece)
                label = None if piece.block == UNPHASED else decode(own.phasing.labels[piece.block]).strip(".") or "0"
                for haplotype in range(piece.ploidy):
                    sequence, reasons = spell(own, sites, piece, haplotype, bases, covered)
                    missing |= reasons
                    listed = {
                        reason: sorted(int(own.phasing.positions[at]) for at in reasons if reasons[at] == reason)
                        for reason in dict.fromkeys(reasons.values())
                    }
                    place = (contig, piece.start + 1, piece.end, target.name or None, label)
                    yield HaplotypeSequence(own.sample, haplotype + 1, *place, listed, sequence.decode("latin-1"))
                seen.update(sites.tolist())
        self._left_out.update(counts := Counter(missing.values()))
        if counts[OTHER_REF] >= max(MIN_CONTRADICTED, MAX_CONTRADICTED_SHARE * len(seen)):
            cause = f"{counts[OTHER_REF]} of {len(seen)} REF alleles on {contig} contradict {self._reference.name}"
            raise InputError(self._vcf.path, cause, SAME_BUILD)

    def _masked(self, bases: bytes, sample: str, contig: str, piece: BlockSpan) -> bytes:
        if not self._reads.files:
            return bases
        is_covered = covered_bases(self._reads.files_with(sample, contig), piece.start, piece.end, self._workers)
        return np.where(is_covered, np.frombuffer(bases, np.uint8), np.uint8(ord("N"))).tobytes()


def write_fasta(path: FilePath, records: Iterable[HaplotypeSequence], level: int | None = None) -> None:
    """After its name, a record's line has its gene, its phase set, and the positions of calls that were left out."""
    with open_text_output(path, level) as write:
        for record in records:
            notes = {"gene": record.gene, "phase_set": record.phase_set}
            notes |= {reason: ",".join(map(str, positions)) for reason, positions in record.left_out.items()}
            words = [record.name, *(f"{key}={value}" for key, value in notes.items() if value)]
            line = " ".join("_".join(word.split()) for word in words).encode(errors="surrogateescape")
            bases = np.frombuffer(record.sequence.encode("latin-1"), np.uint8)
            whole, rest = np.split(bases, [len(bases) // LINE_BASES * LINE_BASES])
            lines = np.pad(whole.reshape(-1, LINE_BASES), ((0, 0), (0, 1)), constant_values=ord("\n"))
            write(b">%b\n%b%b" % (line, lines.tobytes(), rest.tobytes() + b"\n" * bool(len(rest))))
