"""Pairs of true haplotypes, real or simulated, and how well an answer reconstructs one."""

from pathlib import Path

import cyvcf2
import numpy as np

from haplotool.core.fragments import HOLE, FragmentMatrix
from haplotool.core.genospectrum import HETEROZYGOUS
from haplotool.solvers.assembly import assemble
from haplotool.solvers.models import AssembleOptions
from tests.solvers.matrices import letters

COMMON = 0.05  # the least minor allele frequency, as HapMap aimed at common variants
MOST_MISSING = 0.2  # of a pair's sites, in Wang's use of the Daly set


def simulated_pair(random, sites, difference):
    first = random.integers(0, 2, sites)
    return np.array([first, first ^ (random.random(sites) < difference)])


def read_panel(path):
    """The (samples, 2, sites) haplotypes of a phased VCF at its common SNPs."""
    alleles = np.array([record.genotype.array()[:, :2] for record in cyvcf2.VCF(path) if record.is_snp], np.int8)
    frequencies, biallelic = alleles.mean(axis=(1, 2)), np.isin(alleles, (0, 1)).all(axis=(1, 2))
    return alleles[biallelic & (np.minimum(frequencies, 1 - frequencies) >= COMMON)].transpose(1, 2, 0)


def read_daly(path):
    """From lines of a name and two haplotypes over 1-4, the pairs that Wang would use, less their unknown sites."""
    bases = np.array([[list(text) for text in line.split()[1:]] for line in Path(path).read_text().splitlines()])
    counts = np.array([(bases == base).sum(axis=(0, 1)) for base in "1234"])
    is_minor = bases != np.array(list("1234"))[counts.argmax(axis=0)]
    known = np.isin(bases, list("1234")).all(axis=1)
    pairs = [
        pair[:, sites].astype(int)
        for pair, sites in zip(is_minor, known, strict=True)
        if sites.mean() >= 1 - MOST_MISSING
    ]
    return [pair for pair in pairs if (pair[0] != pair[1]).sum() > 1]


def genotypes_of(pair):
    return np.where(pair[0] == pair[1], pair[0], HETEROZYGOUS)


def scattered_fragments(random, pair, count, gap_rate, error_rate):
    """Wang's and Bayzid's fragments: copies of either haplotype in which each entry may be a hole, or flipped."""
    table = pair[random.integers(0, 2, count)]
    table ^= random.random(table.shape) < error_rate
    return FragmentMatrix.from_dense(np.where(random.random(table.shape) < gap_rate, HOLE, table))


def reconstruct(matrix, model, algorithm="exact", *, genotypes=None, genospectrum=None, **options):
    """The haplotypes that `assemble` gives. A search may take as long as it needs, so that results repeat."""
    genotype = None if genotypes is None else "".join(map(str, genotypes))
    chosen = AssembleOptions(model, algorithm, time_limit=np.inf, **options)
    return letters(assemble(matrix, chosen, genotype=genotype, genospectrum=genospectrum).haplotypes)


def reconstruction_rate(pair, found):
    """Wang's measure: the percentage of alleles that are right, under the better matching. A hole is wrong."""
    return 100 * max((pair == found).mean(), (pair == found[::-1]).mean())


def site_rate(pair, found):
    """The percentage of sites at which both alleles are right."""
    return 100 * max((pair == found).all(axis=0).mean(), (pair == found[::-1]).all(axis=0).mean())


def guessed_phase(random, genotypes):
    """A control that uses no fragment: the genotypes, with a coin tossed at each heterozygous site."""
    first = random.integers(0, 2, len(genotypes))
    return np.where(genotypes == HETEROZYGOUS, [first, 1 - first], genotypes)
