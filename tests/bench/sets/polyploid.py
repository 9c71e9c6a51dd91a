"""A polyploid sample, in which some haplotypes are identical over long stretches, as in bred crops."""

import msprime
import numpy as np

from tests.bench.sets import genomes
from tests.bench.sets.diploid import MISSED_SHARE
from tests.bench.sets.files import finish_set, truth_lines, vcf_line
from tests.bench.sets.sequencing import PROFILES, write_reads

DIVERSITY = 0.004  # the share of bases at which two unrelated haplotypes differ
ANCESTRAL_SIZE = 20_000
WRONG_DOSAGE_SHARE = 0.02  # of the calls, which have one copy too many or too few
MARGIN = 1000  # bases without variants at each end


def _variants(rng, reference, ploidy):
    samples = [msprime.SampleSet(ploidy + 1, ploidy=1)]  # the last haplotype is the reference
    sizes, mutation_rate = {0: 1500, 400: ANCESTRAL_SIZE}, DIVERSITY / (4 * ANCESTRAL_SIZE)
    for start, alleles in genomes.coalescent_sites(rng, samples, sizes, len(reference), mutation_rate):
        phase = tuple(int(allele != alleles[-1]) for allele in alleles[:-1])
        if not any(phase) or start > len(reference) - MARGIN:
            continue
        size = int(rng.geometric(0.4))
        if rng.random() < 0.9:
            yield genomes.substitution(reference, start, rng.integers(1, 4), phase)
        elif rng.random() < 0.5:
            yield genomes.insertion(reference, start, genomes.random_bases(rng, size), phase)
        else:
            yield genomes.deletion(reference, start, size, phase)


def _call(rng, variant):
    ploidy, copies = len(variant.phase), sum(variant.phase)
    if rng.random() < WRONG_DOSAGE_SHARE:
        copies = int(np.clip(copies + rng.choice([-1, 1]), 1, ploidy))
    return "/".join("0" * (ploidy - copies) + "1" * copies)


def make_polyploid(rng, folder, length, ploidy, profile_name, depth, threads=1):
    """Write a data folder with one contig. The depth is per haplotype."""
    reference, _ = genomes.make_reference(rng, length)
    variants = genomes.without_overlaps(_variants(rng, reference, ploidy), MARGIN)
    hotspots = np.zeros_like(reference)
    sources = [(f"h{side + 1}", genomes.make_haplotype(reference, hotspots, variants, side)) for side in range(ploidy)]
    with open(folder / "reads.fq", "wb") as fastq:
        write_reads(rng, fastq, PROFILES[profile_name], "chr1", sources, depth)
    calls = [vcf_line("chr1", variant, _call(rng, variant)) for variant in variants if rng.random() > MISSED_SHARE]
    sequences = {"chr1": genomes.decode(reference)}
    finish_set(folder, sequences, truth_lines("chr1", variants), calls, profile_name, threads)
