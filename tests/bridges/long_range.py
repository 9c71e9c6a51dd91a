"""A small sample with islands of sites that ordinary reads phase, and long-range libraries across them."""

import random
from dataclasses import replace
from itertools import pairwise

from tests.builders import mates, random_bases, read, run_phase, sam_text, snv, vcf_text

BASES = random_bases(120_000, 7)
GENOME, LENGTHS = {"chr1": BASES}, {"chr1": len(BASES)}
ISLANDS = [[snv(start + step, genome=BASES) for step in (0, 200, 400)] for start in range(5000, 115_000, 20_000)]
SITES = [site for island in ISLANDS for site in island]
SIDES = random.Random(1).choices((0, 1), k=len(SITES))  # the haplotype that has each ALT
HAPLOTYPES = [[site for site, side in zip(SITES, SIDES, strict=True) if side == own] for own in (0, 1)]
TRUTH = " ".join("0|1" if side == SIDES[0] else "1|0" for side in SIDES)
CALLS = vcf_text(SITES, lengths=LENGTHS)


def piece(side, site, *tags, size=100, **fields):
    first = site.position - 50
    return read(HAPLOTYPES[side], first, first + size - 1, genome=BASES, **{"tags": ("RG:Z:far", *tags), **fields})


def island_reads():
    return [piece(side, island[0], size=500, tags=("RG:Z:run",)) for island in ISLANDS for side in (0, 1) * 4]


def contacts(count, n_pieces=2, crossing=0.03, seed=0):
    """For each, the haplotype and site of its pieces, by position."""
    rng = random.Random(seed)
    for side in rng.choices((0, 1), k=count):
        islands = sorted(rng.sample(range(len(ISLANDS)), n_pieces))
        yield [(side ^ (rng.random() < crossing), rng.choice(ISLANDS[island])) for island in islands]


def ligation_pairs(count=120, **settings):
    """As `bwa mem -5SP` leaves them: never a proper pair, and on any two strands."""
    reads = []
    for number, ends in enumerate(contacts(count, **settings)):
        left, right = mates(*(piece(*end) for end in ends), f"pair{number}")
        one, other = number & 1, number >> 1 & 1
        reads += [replace(left, flag=65 | one << 4 | other << 5), replace(right, flag=129 | other << 4 | one << 5)]
    return reads


def mate_pairs():
    ends = [(side, one[-1], other[0]) for one, other in pairwise(ISLANDS) for side in (0, 1) * 4]
    pairs = [mates(piece(side, one), piece(side, other), f"m{at}") for at, (side, one, other) in enumerate(ends)]
    return [replace(mate, flag=flag) for pair in pairs for mate, flag in zip(pair, (81, 161), strict=True)]


def split_concatemers(count=40):
    others = "SA:Z:" + "chr1,1,+,100M,60,0;" * 2
    return [
        piece(*end, others, name=f"c{number}", flag=0x800 * (at > 0) | 0x10 * (at == 1))
        for number, ends in enumerate(contacts(count, 3))
        for at, end in enumerate(ends)
    ]


def monomers(count=40):
    """As wf-pore-c writes them."""
    return [
        piece(*end, f"MI:Z:c{number}", name=f"c{number}:{at}00:{at + 1}00")
        for number, ends in enumerate(contacts(count, 3))
        for at, end in enumerate(ends)
    ]


def linked_reads(tags=lambda number, side: [f"BX:Z:molecule{number}-1"], count=100):
    """Each molecule has a read on each of two neighbouring islands."""
    rng = random.Random(0)
    return [
        piece(number & 1, rng.choice(island), *tags(number, number & 1))
        for number in range(count)
        for island in ISLANDS[number // 2 % (len(ISLANDS) - 1) :][:2]
    ]


def sam_of(reads):
    return sam_text(reads, [("run", "sample"), ("far", "sample")], LENGTHS)


def phase(folder, reads, **options):
    return run_phase(folder, CALLS, sam_of(island_reads() + reads), GENOME, **options)
