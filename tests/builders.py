"""Small VCF, SAM and FASTA files, built so that a test states only what matters. Positions count from 1.

first, second = snv(100), snv(200)
result = run_phase(tmp_path, [first, second], reads_of([first], [second]))
assert result.phase == "0|1 1|0"
"""

import random
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pysam
import pysam.bcftools

import haplotool

SAMPLE = "sample"


def random_bases(size, seed=0):
    """No base follows itself, so that a test meets a homopolymer only where it asks for one."""
    at = 0
    return "".join("ACGT"[at := (at + step) % 4] for step in random.Random(seed).choices((1, 2, 3), k=size))


BASES = random_bases(6000)  # of every contig, unless a test brings its own
GENOME = {"chr1": BASES, "chr2": BASES}
LENGTHS = {name: len(bases) for name, bases in GENOME.items()}


def other_base(base, step=1):
    return "ACGT"[("ACGT".index(base) + step) % 4]


@dataclass(frozen=True)
class Record:
    """A line of a VCF."""

    position: int
    ref: str
    alt: str
    calls: str = "0/1"  # the samples' columns, with tabs between them
    format: str = "GT"
    contig: str = "chr1"
    quality: str = "."
    filter: str = "PASS"
    info: str = "."

    def __str__(self):
        columns = (self.position, ".", self.ref, self.alt, self.quality, self.filter, self.info, self.format)
        return "\t".join(map(str, (self.contig, *columns, self.calls)))

    def allele(self, number):
        """The record with only that ALT, for a read to carry."""
        return replace(self, alt=self.alt.split(",")[number - 1])


def snv(position, calls="0/1", *, genome=BASES, **columns):
    return Record(position, genome[position - 1], other_base(genome[position - 1]), calls, **columns)


def deletion(position, size, calls="0/1", **columns):
    return Record(position, BASES[position - 1 : position + size], BASES[position - 1], calls, **columns)


def insertion(position, size, calls="0/1", **columns):
    return Record(position, BASES[position - 1], BASES[position - 1] + random_bases(size, position), calls, **columns)


def vcf_text(records, samples=(SAMPLE,), lengths=LENGTHS, meta=()):
    """`records` may also hold lines of text."""
    lines = [
        "##fileformat=VCFv4.2",
        '##FILTER=<ID=PASS,Description="All filters passed">',
        *(f"##contig=<ID={name},length={size}>" for name, size in lengths.items()),
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        *meta,
        "\t".join(
            ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", *["FORMAT"][: len(samples)], *samples]
        ),
    ]
    return "".join(f"{line}\n" for line in (*lines, *records))


@dataclass(frozen=True)
class Read:
    """A line of a SAM. One without a name gets a unique one when it is written."""

    position: int
    cigar: str
    bases: str
    qualities: str | None = None  # 30 throughout; `*` for none
    name: str | None = None
    flag: int = 0
    contig: str = "chr1"
    mapping_quality: int = 60
    mate_position: int = 0
    tags: Sequence[str] = ("RG:Z:run",)

    def __str__(self):
        mate = ("=" if self.mate_position else "*", self.mate_position, 0)
        qualities = self.qualities or ("*" if self.bases == "*" else "?" * len(self.bases))
        place = (self.contig, self.position, self.mapping_quality, self.cigar)
        return "\t".join(map(str, (self.name, self.flag, *place, *mate, self.bases, qualities, *self.tags)))


def read(carried=(), first=1, last=1000, *, genome=BASES, **fields):
    """A faultless read of first to last that has the ALT of those `carried` records that lie there."""
    bases, operations, at = "", "", first - 1
    for record in sorted(carried, key=lambda record: record.position):
        if first <= record.position <= last:
            start, gained = record.position - 1, len(record.alt) - len(record.ref)
            bases += genome[at:start] + record.alt.upper()
            operations += "M" * (start - at + min(len(record.ref), len(record.alt))) + "I" * gained + "D" * -gained
            at = start + len(record.ref)
    runs = re.finditer("M+|I+|D+", operations + "M" * (last - at))
    return Read(first, "".join(f"{len(run[0])}{run[0][0]}" for run in runs), bases + genome[at:last], **fields)


def reads_of(one, other, first=1, last=1000, *, depth=4, **fields):
    """Reads of two haplotypes, each given as the records whose ALT it has."""
    return [read(carried, first, last, **fields) for carried in (one, other)] * depth


def mates(left, right, name):
    """Two reads as a proper pair."""
    return [
        replace(left, name=name, flag=99, mate_position=right.position),
        replace(right, name=name, flag=147, mate_position=left.position),
    ]


def sam_text(reads, groups=(("run", SAMPLE),), lengths=LENGTHS, order="coordinate"):
    """`groups` has each read group's ID and sample, which may be None. Reads are sorted if `order` says so."""
    lines = [f"@HD\tVN:1.6\tSO:{order}", *(f"@SQ\tSN:{name}\tLN:{size}" for name, size in lengths.items())]
    lines += [f"@RG\tID:{name}" + (f"\tSM:{sample}" if sample else "") for name, sample in groups]
    named = [replace(one, name=one.name or f"read{number}") for number, one in enumerate(reads)]
    if order == "coordinate":
        ranks = {name: rank for rank, name in enumerate([*lengths, "*"])}
        named.sort(key=lambda one: (ranks[one.contig], one.position))
    return "".join(f"{line}\n" for line in (*lines, *named))


def write_fasta(path, genome=GENOME, index=True):
    """Plain or, for a name that ends in .gz, bgzipped."""
    text = "".join(f">{name}\n" + re.sub("(.{1,60})", "\\1\n", bases) for name, bases in genome.items())
    _write(path, text)
    if index:
        pysam.faidx(str(path))
    return path


def write_vcf(path, text, index=None):
    """As .vcf, .vcf.gz or .bcf. `text` may be bytes, and `index` is "tbi" or "csi"."""
    if path.suffix == ".bcf":
        source = _write(Path(f"{path}.vcf"), text)
        pysam.bcftools.view("--no-version", "-Ob", "-o", str(path), str(source), catch_stdout=False)
    else:
        _write(path, text)
    if index:
        pysam.bcftools.index(f"--{index}", "--force", str(path))
    return path


def write_alignments(path, text, index=True, reference=None):
    """As .sam, .sam.gz, .bam, or .cram with a `reference`. `index` may also be "csi"."""
    if path.suffix not in (".bam", ".cram"):
        return _write(path, text)
    source, genome = _write(Path(f"{path}.sam"), text), ["-T", str(reference)] if reference else []
    pysam.view("--no-PG", "-h", *genome, "-o", str(path), str(source), catch_stdout=False)
    if index:
        pysam.index(*["-c"] * (index == "csi"), str(path))
    return path


def _write(path, text):
    with pysam.BGZFile(str(path), "wb") if path.suffix == ".gz" else open(path, "wb") as file:
        file.write(text.encode() if isinstance(text, str) else text)
    return path


@dataclass(frozen=True)
class Result:
    """What a run of `phase` wrote and returned."""

    text: bytes
    summary: "haplotool.PhaseSummary | None" = None

    @property
    def lines(self):
        """The records."""
        return [line.decode("latin-1") for line in self.text.splitlines() if not line.startswith(b"#")]

    def calls(self, sample=0):
        """One sample's fields in each record."""
        split = (line.split("\t") for line in self.lines)
        return [dict(zip(line[8].split(":"), line[9 + sample].split(":"), strict=False)) for line in split]

    def phase_of(self, sample):
        """The GTs, with each block turned so that it starts with its lower allele; later blocks marked by `'`."""
        texts, blocks = [], {}
        for call in self.calls(sample):
            alleles, mark = call.get("GT", "-").split("|"), ""
            if len(alleles) == 2 and "PS" in call:
                step, mark = blocks.setdefault(call["PS"], (1 if alleles[0] < alleles[1] else -1, "'" * len(blocks)))
                alleles = alleles[::step]
            texts.append("|".join(alleles) + mark)
        return " ".join(texts)

    @property
    def phase(self):
        return self.phase_of(0)


def run_phase(folder, calls, reads, reference=GENOME, **options):
    """Phase in this process, on one thread unless `options` says otherwise.

    `calls` is a path, a VCF's text or a list of records; `reads` is a path, a list of paths, a SAM's text or a list
    of reads; `reference` is a path, the bases of each contig or None.
    """
    if isinstance(reference, dict):
        reference = write_fasta(folder / "ref.fa", reference)
    if not isinstance(calls, Path):
        calls = write_vcf(folder / "calls.vcf", calls if isinstance(calls, str | bytes) else vcf_text(calls))
    if isinstance(reads, list) and not any(isinstance(one, Path) for one in reads):
        reads = sam_text(reads)
    if isinstance(reads, str | bytes):
        reads = write_alignments(folder / "reads.bam", reads)
    output, settings = folder / "phased.vcf", haplotool.PhaseOptions(**{"threads": 1, **options})
    files = reads if isinstance(reads, list) else [reads]
    summary = haplotool.phase(calls, files, reference=reference, output=output, options=settings)
    return Result(output.read_bytes(), summary)
