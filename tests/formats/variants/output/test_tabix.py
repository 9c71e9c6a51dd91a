"""Our .tbi, against the one that htslib makes of the same file."""

import random
import shutil

import pysam
import pysam.bcftools

from haplotool.core.workers import Workers
from haplotool.formats.variants.header import VcfHeader
from haplotool.formats.variants.output.writer import write_vcf

HEADER = VcfHeader((b"##fileformat=VCFv4.2",), b"#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ts")


def random_records(rng, contig, count):
    for position in sorted(rng.choices(range(3_000_000), k=count)):
        size = rng.choice([10, 20_000, 300_000])
        odd = [
            ("A", "<DEL>", f"CIEND=-9,9;END={position + size}"),
            ("A", "<DUP>", f"SVLEN={size}"),
            ("A" * 900, "A", "."),
        ]
        ref, alt, info = rng.choice(odd) if rng.random() < 0.01 else ("A", "C", "X=" + "x" * 60)
        yield f"{contig}\t{position}\t.\t{ref}\t{alt}\t.\t.\t{info}\tGT\t0/1".encode()


def write(path, lots, threads=1):
    with Workers(threads) as workers, write_vcf(path, HEADER, workers=workers) as add:
        for lot in lots:
            add(lot)
    return str(path)


def test_queries_equal_those_with_htslibs_index(tmp_path):
    rng, sizes = random.Random(3), {"chr2": 9000, "chr20": 3, "chr1": 5000}
    records = [line for contig, count in sizes.items() for line in random_records(rng, contig, count)]
    lots = [records[at : at + 700] for at in range(0, len(records), 700)]
    ours = write(tmp_path / "ours.vcf.gz", lots)
    theirs = shutil.copy(ours, str(tmp_path / "theirs.vcf.gz"))
    pysam.bcftools.index("--tbi", theirs)
    assert pysam.bcftools.index("--stats", ours) == pysam.bcftools.index("--stats", theirs)
    with pysam.TabixFile(ours) as one, pysam.TabixFile(theirs) as other:
        for contig in [*sizes] * 40:
            start = rng.choice([0, rng.randrange(3_300_000), rng.randrange(3_300_000)])
            span = (start, start + rng.choice([1, 500, 50_000]))
            assert list(one.fetch(contig, *span)) == list(other.fetch(contig, *span))
    write(tmp_path / "threads.vcf.gz", lots, threads=3)
    for suffix in ("vcf.gz", "vcf.gz.tbi"):
        assert (tmp_path / f"threads.{suffix}").read_bytes() == (tmp_path / f"ours.{suffix}").read_bytes()


def test_no_records(tmp_path):
    with pysam.TabixFile(write(tmp_path / "empty.vcf.gz", [[]])) as file:
        assert file.contigs == []
