"""Sequencing the two haplotypes of a simulated set again, with a long-range library."""

import subprocess
from typing import NamedTuple

import numpy as np
import pysam

from tests.bench.peers import require
from tests.bench.sets.files import align
from tests.bench.sets.genomes import Variant, decode, encode, make_haplotype
from tests.bench.sets.sequencing import PROFILES, SHORT_READ, fastq_record, sequence

UNINFORMATIVE_SHARE = 0.02  # of the Hi-C pairs without a heterozygous site at both ends, kept so as to save time
MOLECULES_PER_BARCODE, MOLECULE_DEPTH = 3, 0.2


class Place(NamedTuple):
    contig: int
    side: int
    position: int


class Haplotype(NamedTuple):
    bases: np.ndarray
    sites_so_far: np.ndarray  # the running count of heterozygous sites


def _load_haplotypes(folder):
    """The two haplotypes of each contig."""
    genome = []
    with pysam.FastaFile(folder / "ref.fa") as fasta, pysam.VariantFile(folder / "truth.vcf.gz") as truth:
        for contig in fasta.references:
            reference = encode(fasta.fetch(contig))
            variants = [
                Variant(one.start, one.ref, ",".join(one.alts), one.samples[0]["GT"]) for one in truth.fetch(contig)
            ]
            marks = np.zeros_like(reference)
            marks[[variant.start - 1 for variant in variants if len(set(variant.phase)) > 1]] = 1
            sides = (make_haplotype(reference, marks, variants, side) for side in (0, 1))
            genome.append([Haplotype(bases, np.cumsum(sites, dtype=np.int32)) for bases, sites in sides])
    return genome


def _read(name, bases, profile_name="illumina", reverse=False):
    bases = np.ascontiguousarray(bases)
    return fastq_record(name, *sequence(PROFILES[profile_name], bases, np.zeros_like(bases), reverse))


def _anywhere(rng, genome):
    contig = int(rng.random() * len(genome))
    return Place(contig, int(rng.random() * 2), int(rng.random() * len(genome[contig][0].bases)))


def _contact(rng, genome, place):
    """A place that touches this one in the nucleus.

    Contacts fall off as 1 / distance. A tenth are random, and the others join the homologs more often when far apart.
    """
    if rng.random() < 0.1:
        return _anywhere(rng, genome)
    length = len(genome[place.contig][0].bases)
    while True:
        distance = int(1000 * (length / 1000) ** rng.random())
        position = place.position + (distance if rng.random() < 0.5 else -distance)
        if 0 <= position < length:
            return Place(place.contig, place.side ^ (rng.random() < 0.003 + distance / 3e8), position)


def _piece(genome, place, length):
    """The bases at a place, and whether they hold a heterozygous site."""
    bases, sites_so_far = genome[place.contig][place.side]
    length = min(length, len(bases) - 1)
    start = min(place.position, len(bases) - length - 1)
    return bases[start : start + length], sites_so_far[start + length] > sites_so_far[start]


def _either_strand(rng, bases):
    return bases if rng.random() < 0.5 else 3 - bases[::-1]


def _hic(rng, genome, total_bases):
    """Read pairs, most of them across a ligation. Some reads cross the junction."""
    for count in range(int(total_bases / (2 * SHORT_READ))):
        here = _anywhere(rng, genome)
        if ligated := rng.random() < 0.8:
            there = _contact(rng, genome, here)
        else:
            there = here._replace(position=here.position + 100 + int(rng.random() * 300))
        (first, first_has_site), (second, second_has_site) = (_piece(genome, end, SHORT_READ) for end in (here, there))
        if not (first_has_site and second_has_site) and rng.random() > UNINFORMATIVE_SHARE:
            continue
        if ligated:
            first, second = _either_strand(rng, first), _either_strand(rng, second)
            if rng.random() < 0.3:
                junction = int(rng.integers(40, SHORT_READ - 20))
                first = np.concatenate([first[:junction], second[: SHORT_READ - junction]])
        yield _read(f"hic_{count}", first)
        yield _read(f"hic_{count}", second, reverse=True)


def _concatemers(rng, genome, total_bases):
    """Nanopore reads of several ligated pieces, as in Pore-C."""
    count = 0
    while total_bases > 0:
        here = _anywhere(rng, genome)
        places = [here, *(_contact(rng, genome, here) for _ in range(rng.geometric(0.25)))]
        pieces = [_piece(genome, place, 100 + int(rng.exponential(700)))[0] for place in places]
        bases = np.concatenate([_either_strand(rng, piece) for piece in pieces])
        count, total_bases = count + 1, total_bases - len(bases)
        yield _read(f"concatemer_{count}", bases, "ont")


def _linked_reads(rng, genome, total_bases):
    """Read pairs with a BX barcode, from molecules of about 40 kb."""
    count = 0
    while total_bases > 0:
        barcode = decode(rng.integers(0, 4, 16))
        for _ in range(MOLECULES_PER_BARCODE):
            molecule, _ = _piece(genome, _anywhere(rng, genome), 1000 + int(min(rng.lognormal(10.6, 0.7), 3e5)))
            n_pairs = rng.poisson(MOLECULE_DEPTH * len(molecule) / (2 * SHORT_READ))
            for start in rng.integers(0, len(molecule) - 600, n_pairs):
                insert = _either_strand(rng, molecule[start : start + int(rng.integers(250, 600))])
                count, total_bases = count + 1, total_bases - 2 * SHORT_READ
                name = f"linked_{count}\tBX:Z:{barcode}-1"
                yield _read(name, insert[:SHORT_READ])
                yield _read(name, insert[-SHORT_READ:], reverse=True)


LIBRARIES = {
    "hic": (_hic, "bwa mem -5SPp", "ILLUMINA"),
    "concatemer": (_concatemers, "minimap2 -ax map-ont", "ONT"),
    "linked": (_linked_reads, "minimap2 -y -ax sr", "ILLUMINA"),
}


def add_library(rng, folder, kind, depth, threads=1):
    """Write KIND.bam, from the folder's ref.fa and truth.vcf.gz."""
    make_reads, aligner, platform = LIBRARIES[kind]
    require(aligner.split()[0], "samtools")
    genome = _load_haplotypes(folder)
    with open(folder / f"{kind}.fq", "wb") as fastq:
        fastq.writelines(make_reads(rng, genome, depth * sum(len(first.bases) for first, _ in genome)))
    if aligner.startswith("bwa"):
        subprocess.run(["bwa", "index", "ref.fa"], cwd=folder, check=True, capture_output=True)
    align(folder, kind, f"{aligner} -t{threads}", platform)
