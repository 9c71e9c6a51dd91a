"""A seeded diploid sample with known phase, for tests, the demo and benchmarks.

    python -m tests.simulation FOLDER [--reads long|paired] [--bases N] [--contigs N] [--depth N] [--spacing N]

writes ref.fa, reads.bam, calls.vcf.gz and truth.vcf.gz. Reads carry their true alignment, so no aligner is needed,
and their names end in _h1 or _h2. The calls include a few false heterozygous ones. With no options, this makes
the main sample of test_data/.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pysam

BASES = np.frombuffer(b"ACGT", np.uint8)
MATCH, INSERTION, DELETION = 0, 1, 2
SAMPLE = "sample"


@dataclass(frozen=True)
class Design:
    reads: str = "long"
    bases: int = 60_000  # per contig
    contigs: int = 2
    depth: int = 12
    spacing: int = 500  # mean bases between variants
    length: int = 5000  # of a long read
    error: float = 0.02  # per base of a long read; a tenth of it for pairs
    false_calls: float = 0.03  # as a share of the variants
    seed: int = 1


@dataclass(frozen=True)
class Variant:
    start: int
    ref: str
    alt: str
    phase: tuple[int, int]


def _text(codes):
    return BASES[codes].tobytes().decode()


def make_variants(rng, reference, design):
    variants, start = [], 100
    while (start := start + 12 + int(rng.exponential(design.spacing))) < len(reference) - 100:
        anchor, size, kind = _text(reference[start : start + 1]), int(rng.integers(1, 6)), rng.random()
        if kind < 0.85:
            ref, alt = anchor, _text((reference[start : start + 1] + rng.integers(1, 4)) % 4)
        elif kind < 0.93:
            ref, alt = anchor, anchor + _text(rng.integers(0, 4, size))
        else:
            ref, alt = _text(reference[start : start + 1 + size]), anchor
        phase = (
            (0, 0) if rng.random() < design.false_calls else [(0, 1), (1, 0), (0, 1), (1, 0), (1, 1)][rng.integers(5)]
        )
        variants.append(Variant(start, ref, alt, phase))
    return variants


def make_haplotype(reference, variants, side):
    """Its bases, and the reference position of each; -1 for inserted ones."""
    bases, places, at = [], [], 0
    for variant in variants:
        if variant.phase[side]:
            alt = np.searchsorted(BASES, np.frombuffer(variant.alt.encode(), np.uint8))
            bases += [reference[at : variant.start], alt]
            places += [np.arange(at, variant.start + 1), np.full(len(alt) - 1, -1)]
            at = variant.start + len(variant.ref)
    return np.concatenate([*bases, reference[at:]]), np.concatenate([*places, np.arange(at, len(reference))])


def _sequence(rng, bases, places, error):
    """A read of a stretch of haplotype, with substitutions, insertions and deletions."""
    event = rng.random(len(bases)) / error
    copies = np.where(event < 0.25, 0, np.where(event < 0.5, 2, 1))
    source = np.repeat(np.arange(len(bases)), copies)
    extra = np.diff(source, prepend=-1) == 0
    wrong = extra | ((event[source] >= 0.5) & (event[source] < 1))
    bases, places = (bases[source] + wrong * rng.integers(1, 4, len(source))) % 4, np.where(extra, -1, places[source])
    qualities = np.where(rng.random(len(source)) < np.where(wrong, 0.7, 0.05), 8, 30)
    aligned = np.flatnonzero(places >= 0)
    keep = slice(aligned[0], aligned[-1] + 1)
    inserted, deleted = np.diff(aligned) - 1, np.diff(places[aligned]) - 1
    cigar, last = [], -1
    for at in np.flatnonzero(inserted | deleted).tolist():
        cigar += [(MATCH, at - last), (INSERTION, int(inserted[at])), (DELETION, int(deleted[at]))]
        last = at
    read = pysam.AlignedSegment()
    read.query_sequence, read.reference_start, read.mapping_quality = _text(bases[keep]), places[aligned[0]], 60
    read.query_qualities = qualities[keep].astype(np.uint8).tobytes()
    read.cigartuples = [operation for operation in [*cigar, (MATCH, len(aligned) - 1 - last)] if operation[1]]
    return read


def make_reads(rng, contig, haplotypes, design):
    paired, reads = design.reads == "paired", []
    for number in range(design.bases * design.depth // (300 if paired else design.length)):
        side = int(rng.integers(len(haplotypes)))
        size = max(150, int(rng.normal(500, 100) if paired else rng.gamma(4, design.length / 4)))
        start = int(rng.integers(150 - size, len(haplotypes[side][0]) - 150))
        molecule = [array[max(start, 0) : start + size] for array in haplotypes[side]]
        ends = (slice(150), slice(-150, None)) if paired else (slice(None),)
        parts = [_sequence(rng, *(array[end] for array in molecule), design.error / 10**paired) for end in ends]
        for read, mate, flag in zip(parts, parts[::-1], (99, 147) if paired else (16 * rng.integers(2),), strict=True):
            read.query_name, read.flag, read.reference_id = f"r{contig + 1}.{number}_h{side + 1}", flag, contig
            read.set_tag("RG", "run1")
            if paired:
                read.next_reference_id, read.next_reference_start = contig, mate.reference_start
        reads += parts
    return sorted(reads, key=lambda read: read.reference_start)


def _call(rng, variant):
    quality = int(np.clip(rng.normal(40, 12), 3, 70) if any(variant.phase) else 3 + rng.exponential(8))
    if all(variant.phase):
        return f"1/1:{quality}:{quality + 30},{quality},0"
    return f"0/1:{quality}:{quality},0,{quality + 30}"


def write_calls(path, lengths, records):
    lines = ["##fileformat=VCFv4.2", *(f"##contig=<ID={name},length={size}>" for name, size in lengths.items())]
    lines += [
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        '##FORMAT=<ID=GQ,Number=1,Type=Integer,Description="Genotype quality">',
        '##FORMAT=<ID=PL,Number=G,Type=Integer,Description="Phred-scaled genotype likelihoods">',
        f"#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t{SAMPLE}",
    ]
    lines += [f"{name}\t{v.start + 1}\t.\t{v.ref}\t{v.alt}\t.\tPASS\t.\t{call}" for name, v, call in records]
    path.write_text("\n".join(lines) + "\n")
    pysam.tabix_index(str(path), preset="vcf", force=True)


def simulate(folder, design=None):
    design, folder = design or Design(), Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    rng, calls, truth = np.random.default_rng(design.seed), [], []
    lengths = {f"chr{number + 1}": design.bases for number in range(design.contigs)}
    header = {
        "HD": {"VN": "1.6", "SO": "coordinate"},
        "SQ": [{"SN": name, "LN": size} for name, size in lengths.items()],
        "RG": [{"ID": "run1", "SM": SAMPLE}],
    }
    with open(folder / "ref.fa", "w") as fasta, pysam.AlignmentFile(folder / "reads.bam", "wb", header=header) as bam:
        for contig, name in enumerate(lengths):
            reference = rng.integers(0, 4, design.bases)
            text = _text(reference)
            fasta.write(f">{name}\n" + "".join(text[at : at + 80] + "\n" for at in range(0, len(text), 80)))
            variants = make_variants(rng, reference, design)
            calls += [(name, variant, f"GT:GQ:PL\t{_call(rng, variant)}") for variant in variants]
            truth += [(name, variant, "GT\t{}|{}".format(*variant.phase)) for variant in variants if any(variant.phase)]
            haplotypes = [make_haplotype(reference, variants, side) for side in (0, 1)]
            for read in make_reads(rng, contig, haplotypes, design):
                bam.write(read)
    pysam.faidx(str(folder / "ref.fa"))
    pysam.index(str(folder / "reads.bam"))
    write_calls(folder / "calls.vcf", lengths, calls)
    write_calls(folder / "truth.vcf", lengths, truth)
    (folder / "profile").write_text("illumina\n" if design.reads == "paired" else "ont\n")
    return folder


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder")
    for field, default in vars(Design()).items():
        parser.add_argument(f"--{field.replace('_', '-')}", type=type(default), default=default)
    arguments = vars(parser.parse_args())
    simulate(arguments.pop("folder"), Design(**arguments))
