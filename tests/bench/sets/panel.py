"""A sample with a reference panel, panel.vcf.gz: real haplotypes, or a simulated population in their place."""

import gzip

import pysam

from tests.bench.sets import genomes
from tests.bench.sets.files import vcf_line, write_vcf

REAL_LENGTH, REAL_POSITIONS = 4_100_000, range(1_020_001, 4_019_000)  # the stretch that the real panel covers
PEOPLE = 502  # as in the real panel


def copy_panel(source, folder):
    """Write a real panel of chr20 under the name of the simulated contig."""
    with gzip.open(source, "rt") as lines, open(folder / "panel.vcf", "w") as panel:
        panel.writelines(line.replace("chr20", "chr1", 1) for line in lines)
    pysam.tabix_index(str(folder / "panel.vcf"), preset="vcf", force=True)


def invent_population(rng, folder, length):
    """Write a panel of SNVs, and return the genome of one more person of its population."""
    reference, tandems = genomes.make_reference(rng, length)
    variants, lines = [], []
    for start, alleles in genomes.human_sites(rng, PEOPLE + 1, length):
        own, *others = alleles.reshape(-1, 2).tolist()
        variant = genomes.substitution(reference, start, rng.integers(1, 4), tuple(own))
        if any(own) and 1000 < start < length - 1000:
            variants.append(variant)
        if alleles[2:].any():
            lines.append(vcf_line("chr1", variant, "\t".join(f"{first}|{second}" for first, second in others)))
    write_vcf(folder / "panel.vcf", {"chr1": reference}, lines, [f"person{number}" for number in range(PEOPLE)])
    return genomes.Genome(reference, tandems, variants)
