"""Lay copies of a data folder end to end on one contig, to measure speed and scale.

    python -m tests.bench.sets.tile SOURCE OUTPUT COPIES

Eight copies of a 30 Mb set make a chromosome of the size of human chr1. Of a real window only the stretch with reads is
laid, so a few hundred copies cost what as much of a real genome does.
"""

import argparse
import shutil
from pathlib import Path
from typing import NamedTuple

import pysam

from tests.bench.sets.files import write_reference


class Tile(NamedTuple):
    contig: str
    start: int
    end: int
    shift: int  # what is added to its positions


def _covered_spans(reads):
    """The contig, start and end of each stretch with reads; the whole contig if that is over half of it."""
    for contig, length in zip(reads.references, reads.lengths, strict=True):
        spans = [(read.reference_start, read.reference_end) for read in reads.fetch(contig) if not read.is_unmapped]
        if spans:
            start, end = spans[0][0], max(end for _, end in spans)
            yield (contig, 0, length) if end - start > length / 2 else (contig, start, min(end, length))


def _tile_vcf(source, output, tiles, length):
    with pysam.TabixFile(str(source)) as records, open(output, "w") as vcf:
        header = [line for line in records.header if not line.startswith("##contig")]
        print(header[0], f"##contig=<ID=chr1,length={length}>", *header[1:], sep="\n", file=vcf)
        for contig, start, end, shift in tiles:
            for line in records.fetch(contig, start, end) if contig in records.contigs else ():
                _, position, rest = line.split("\t", 2)
                print("chr1", int(position) + shift, rest, sep="\t", file=vcf)
    pysam.tabix_index(str(output), preset="vcf", force=True)


def _tile_reads(reads, output, tiles, length):
    header = {**reads.header.to_dict(), "SQ": [{"SN": "chr1", "LN": length}], "PG": []}
    with pysam.AlignmentFile(output, "wb", header=header, format_options=[b"level=1"]) as bam:
        for contig, _, _, shift in tiles:
            for read in reads.fetch(contig):
                read.reference_id, read.reference_start = 0, read.reference_start + shift
                if read.is_paired:
                    read.next_reference_id, read.next_reference_start = 0, max(read.next_reference_start + shift, 0)
                read.query_name += f"_{shift}"
                read.set_tag("SA", None)
                bam.write(read)
    pysam.index(str(output))


def tile(source, output, copies):
    output.mkdir(parents=True, exist_ok=True)
    with pysam.AlignmentFile(source / "reads.bam") as reads, pysam.FastaFile(source / "ref.fa") as fasta:
        tiles, length = [], 0
        for contig, start, end in list(_covered_spans(reads)) * copies:
            tiles.append(Tile(contig, start, end, length - start))
            length += end - start
        write_reference(output, {"chr1": "".join(fasta.fetch(one.contig, one.start, one.end) for one in tiles)})
        _tile_reads(reads, output / "reads.bam", tiles, length)
    for name in ("calls.vcf", "truth.vcf"):
        _tile_vcf(source / f"{name}.gz", output / name, tiles, length)
    shutil.copyfile(source / "profile", output / "profile")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("source", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("copies", type=int)
    tile(**vars(parser.parse_args()))
