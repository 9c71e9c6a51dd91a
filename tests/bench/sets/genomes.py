"""References, and the variants of a sample. Bases are coded 0 to 3, in the order of ACGT.

Here and in the other simulators, the order of the random draws defines a seed's set: changing it changes every table.
"""

import gzip
import re
from typing import NamedTuple

import msprime
import numpy as np

BASES = np.frombuffer(b"ACGT", np.uint8)
TANDEM_SPACING = 700  # bases from one tandem repeat to the next
RECOMBINATION_RATE, MUTATION_RATE = 1e-8, 1.25e-8  # per base and generation, as in people


class Variant(NamedTuple):
    start: int  # from 0
    ref: str
    alt: str  # comma-separated, as in a VCF
    phase: tuple[int, ...]  # each haplotype's allele


class Tandem(NamedTuple):
    start: int
    unit_length: int
    copies: int


class Genome(NamedTuple):
    """One contig of a sample."""

    reference: np.ndarray
    tandems: list[Tandem]
    variants: list[Variant]


def decode(codes):
    return BASES[codes].tobytes().decode()


def encode(sequence):
    return np.searchsorted(BASES, np.frombuffer(sequence.encode(), np.uint8)).astype(np.uint8)


def random_bases(rng, length):
    return rng.choice(4, length, p=[0.295, 0.205, 0.205, 0.295]).astype(np.uint8)


def diverged(rng, codes, rate):
    """A copy in which that share of the bases is substituted."""
    copy = codes.copy()
    changed = rng.random(len(copy)) < rate
    copy[changed] = (copy[changed] + rng.integers(1, 4, changed.sum())) % 4
    return copy


def make_reference(rng, length):
    """A sequence with interspersed repeats, tandem repeats and segmental duplications; and its tandem repeats."""
    reference = random_bases(rng, length)
    for size, spacing, divergence in ((300, 3000, 0.1), (3000, 60_000, 0.05)):
        family = random_bases(rng, size)
        for start in rng.integers(0, length - size, length // spacing):
            reference[start : start + size] = diverged(rng, family, divergence)
    tandems = []
    for start in range(500, length - 500, TANDEM_SPACING):
        unit = rng.choice([0, 3], 1) if rng.random() < 0.7 else rng.permutation(4)[: rng.integers(2, 5)]
        copies = 5 + int(rng.exponential(5))
        tract = np.tile(unit, copies)[:90]
        reference[start : start + len(tract)] = tract
        reference[start - 1] = (unit[-1] + 1) % 4
        tandems.append(Tandem(start, len(unit), copies))
    for _ in range(length // 1_500_000):
        size = int(rng.integers(10_000, 40_000))
        source, target = rng.integers(0, length - size, 2)
        reference[target : target + size] = diverged(rng, reference[source : source + size], 0.005)
    return reference, tandems


def substitution(reference, start, step, phase):
    """The SNV whose ALT is `step` codes after the reference's base."""
    base = reference[start : start + 1]
    return Variant(start, decode(base), decode((base + step) % 4), phase)


def _left_aligned(reference, start, ref, alt, phase):
    while start > 0 and ref[-1] == alt[-1]:
        start -= 1
        before = decode(reference[start : start + 1])
        ref, alt = before + ref[:-1], before + alt[:-1]
    return Variant(start, ref, alt, phase)


def insertion(reference, anchor, inserted, phase):
    base = decode(reference[anchor : anchor + 1])
    return _left_aligned(reference, anchor, base, base + decode(inserted), phase)


def deletion(reference, anchor, size, phase):
    bases = decode(reference[anchor : anchor + 1 + size])
    return _left_aligned(reference, anchor, bases, bases[0], phase)


def without_overlaps(variants, first_start=0):
    """The variants that start after the end of the last one kept."""
    kept, end = [], first_start
    for variant in variants:
        if variant.start >= end:
            kept.append(variant)
            end = variant.start + len(variant.ref)
    return kept


def coalescent_sites(rng, samples, population_sizes, length, mutation_rate):
    """Each mutated position with every haplotype's allele. `population_sizes` is by generations ago."""
    history = msprime.Demography()
    history.add_population(initial_size=population_sizes[0])
    for generation, size in population_sizes.items():
        if generation:
            history.add_population_parameters_change(time=generation, initial_size=size)
    seed = int(rng.integers(1, 2**31))
    trees = msprime.sim_ancestry(
        samples, demography=history, sequence_length=length, recombination_rate=RECOMBINATION_RATE, random_seed=seed
    )
    for site in msprime.sim_mutations(trees, rate=mutation_rate, model="binary", random_seed=seed).variants():
        yield int(site.site.position), site.genotypes


def human_sites(rng, people, length):
    """Sites from a population with a bottleneck, which makes their density as uneven as in people."""
    return coalescent_sites(rng, people, {0: 20_000, 800: 2500, 2200: 20_000}, length, MUTATION_RATE)


def _human_variant(rng, reference, tandems, start, phase):
    """Of all variants, 84% are SNVs, 10% indels in tandem repeats, 0.3% SVs, and the rest other indels."""
    kind = rng.random()
    if kind < 0.84:
        return substitution(reference, start, rng.integers(1, 4), phase)
    size = int(rng.geometric(0.4)) if kind < 0.997 else int(50 + rng.exponential(600))
    inserted = random_bases(rng, size)
    if kind < 0.94:
        tandem = tandems[start // TANDEM_SPACING]
        start, size = tandem.start - 1, tandem.unit_length * int(rng.integers(1, 3))
        inserted = reference[tandem.start : tandem.start + size]
    if rng.random() < 0.5:
        return insertion(reference, start, inserted, phase)
    return deletion(reference, start, size, phase)


def invent_genome(rng, length):
    """A diploid contig with a person's density and kinds of variants."""
    reference, tandems = make_reference(rng, length)
    variants = []
    for start, (first, second, in_reference, _) in human_sites(rng, 2, length):
        phase = (int(first != in_reference), int(second != in_reference))
        if any(phase) and 1000 < start < length - 10_000:
            variants.append(_human_variant(rng, reference, tandems, start, phase))
    return Genome(reference, tandems, without_overlaps(sorted(variants, key=lambda variant: variant.start)))


def load_genome(rng, folder, length=None, positions=None):
    """A real contig, from the folder's ref.fa.gz and haplotypes.vcf.gz, with any N filled at random.

    `length` keeps only the FASTA's whole lines up to that many bases, and `positions` only the records in that range.
    """
    with gzip.open(folder / "ref.fa.gz", "rt") as fasta:
        lines = fasta.read().splitlines()[1:]
    bases = "".join(lines[: length and length // len(lines[0])]).upper()
    reference = encode(re.sub("[^ACGT]+", lambda gap: decode(random_bases(rng, len(gap[0]))), bases))
    tandems = [Tandem(run.start(), 1, len(run[0])) for run in re.finditer("A{11,}|T{11,}", bases)]
    variants, ends = [], [0, 0]
    with gzip.open(folder / "haplotypes.vcf.gz", "rt") as vcf:
        for _, position, _, ref, alt, *_, call in (line.split() for line in vcf if line[0] != "#"):
            if "*" in alt or (positions and int(position) not in positions):
                continue
            start, phase = int(position) - 1, tuple(map(int, re.split("[/|]", call.split(":")[0])))
            if all(start >= end for end, allele in zip(ends, phase, strict=True) if allele):
                variants.append(Variant(start, ref, alt, phase))
                ends = [start + len(ref) if allele else end for end, allele in zip(ends, phase, strict=True)]
    return Genome(reference, tandems, variants)


def make_haplotype(reference, marks, variants, side):
    """One haplotype's bases, and `marks`, a value for each base of the reference, carried over to them."""
    bases, carried, done = [], [], 0
    for variant in variants:
        if variant.phase[side]:
            alt = variant.alt.split(",")[variant.phase[side] - 1]
            bases += [reference[done : variant.start], encode(alt)]
            carried += [marks[done : variant.start], np.zeros(len(alt), np.uint8)]
            done = variant.start + len(variant.ref)
    return np.concatenate([*bases, reference[done:]]), np.concatenate([*carried, marks[done:]])
