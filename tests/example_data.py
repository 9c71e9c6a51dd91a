"""The simulated files of test_data/, on which the docs' examples run: python -m tests.example_data FOLDER

Beside the main sample there are its parents' genotypes, a tumour of it, a tetraploid, and the calls of its "exome".
"""

import sys
from pathlib import Path

import numpy as np
import pysam

from tests.simulation import BASES, SAMPLE, Design, Variant, make_haplotype, make_reads, simulate, write_calls

STRETCH = 15_000  # of chr1, for the tumour and the tetraploid
SOMATIC_STARTS = (7_799, 9_399)  # both in GENE_A
GENES = [("chr1", 7000, 10000, "GENE_A"), ("chr1", 18000, 20000, "GENE_B"), ("chr2", 20000, 24000, "GENE_C")]


def variants_of(path):
    with pysam.VariantFile(path) as file:
        return [(each.chrom, Variant(each.start, *each.alleles, each.samples[0]["GT"])) for each in file]


def write_reads(path, template, rng, haplotypes, depth):
    with pysam.AlignmentFile(template) as source, pysam.AlignmentFile(path, "wb", template=source) as bam:
        for read in make_reads(rng, 0, haplotypes, Design(bases=STRETCH, depth=depth, error=0.005)):
            bam.write(read)
    pysam.index(str(path))


def write_family(folder, rng):
    """The father passed on haplotype 1. The first heterozygous call of GENE_B is a new mutation."""
    truth = {(name, each.start): each.phase for name, each in variants_of(folder / "truth.vcf.gz")}
    new = next(key for key, phase in truth.items() if key[0] == "chr1" and key[1] > GENES[1][1] and sum(phase) == 1)
    with pysam.VariantFile(folder / "calls.vcf.gz") as calls:
        lines = [str(calls.header).rstrip("\n") + "\tfather\tmother"]
        for record in calls:
            key = (record.chrom, record.start)
            is_inherited = key in truth and key != new
            pairs = [(passed, int(rng.random() < 0.4)) for passed in truth[key]] if is_inherited else [(0, 0)] * 2
            lines.append(str(record).rstrip("\n") + "".join("\t{}/{}:50".format(*sorted(pair)) for pair in pairs))
    (folder / "family.vcf").write_text("\n".join(lines) + "\n")
    pysam.tabix_index(str(folder / "family.vcf"), preset="vcf", force=True)
    (folder / "family.ped").write_text(f"family\t{SAMPLE}\tfather\tmother\t2\t0\n")


def main(folder):
    simulate(folder)
    (folder / "profile").unlink()
    (folder / "genes.bed").write_text("".join("\t".join(map(str, gene)) + "\n" for gene in GENES))
    rng, lengths = np.random.default_rng(1), dict.fromkeys(("chr1", "chr2"), Design.bases)
    write_family(folder, rng)

    truth = variants_of(folder / "truth.vcf.gz")
    coding = [(name, each) for name, each in truth if any(name == c and a <= each.start < b for c, a, b, _ in GENES)]
    exome = [(name, each, "GT\t0/1") for name, each in coding if sum(each.phase) == 1]
    write_calls(folder / "exome.vcf", lengths, exome[::2])

    text = pysam.FastaFile(str(folder / "ref.fa")).fetch("chr1", 0, STRETCH)
    reference = np.searchsorted(BASES, np.frombuffer(text.encode(), np.uint8))
    germline = [each for name, each in truth if name == "chr1" and each.start < STRETCH - 100]

    # Half of the cells are the tumour's, and have a somatic allele on each haplotype.
    somatic = [Variant(at, text[at], "CGTA"[reference[at]], (1 - n, n)) for n, at in enumerate(SOMATIC_STARTS)]
    in_tumour = sorted(germline + somatic, key=lambda each: each.start)
    mixed = [make_haplotype(reference, variants, side) for variants in (germline, in_tumour) for side in (0, 1)]
    write_reads(folder / "tumour.bam", folder / "reads.bam", rng, mixed, 50)
    write_calls(folder / "somatic.vcf", lengths, [("chr1", each, "GT\t0/1") for each in somatic])

    orders = [tuple(rng.permutation(4) < rng.integers(1, 4)) for _ in germline]
    four = [Variant(each.start, each.ref, each.alt, order) for each, order in zip(germline, orders, strict=True)]
    haplotypes = [make_haplotype(reference, four, side) for side in range(4)]
    write_reads(folder / "tetraploid.bam", folder / "reads.bam", rng, haplotypes, 50)
    calls = [("chr1", each, "GT\t" + "/".join(sorted(str(int(one)) for one in each.phase))) for each in four]
    write_calls(folder / "tetraploid.vcf", lengths, calls)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
