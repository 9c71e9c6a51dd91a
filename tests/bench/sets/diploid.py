"""A diploid sample with what breaks phasers on real data.

It has long stretches without heterozygous sites, indels in repeats, SVs, duplications that the reference lacks,
strand-specific errors, chimeric reads and false heterozygous calls. Its reads go through a real aligner.
"""

import numpy as np

from tests.bench.sets.files import finish_set, truth_lines, vcf_line
from tests.bench.sets.genomes import Variant, decode, diverged, make_haplotype, substitution
from tests.bench.sets.sequencing import PROFILES, write_reads

ABSENT = (0, 0)  # the phase of a false call
MISSED_SHARE = 0.01  # of the true variants, by the caller


def _artefacts(rng, genome, profile):
    """The hotspots' marks along the reference, and the false calls at them and in long homopolymers."""
    reference = genome.reference
    marks = np.zeros(len(reference), np.uint8)
    hotspots = rng.integers(0, len(reference), int(len(reference) * profile.hotspot_rate))
    marks[hotspots] = rng.integers(1, 3, len(hotspots))
    false_calls = [substitution(reference, int(start), 1, ABSENT) for start in hotspots]
    for start, unit_length, copies in genome.tandems:
        if unit_length == 1 and copies > 10 and rng.random() < profile.slippage_rate:
            bases = decode(reference[start - 1 : start + 1])
            false_calls.append(Variant(start - 1, bases, bases[0], ABSENT))
    return marks, false_calls


def _collapsed_duplication(rng, reference):
    """The bases of a copy that the reference lacks, and the false calls that its reads cause where they pile up."""
    start, size = int(rng.integers(0, len(reference) - 30_000)), int(rng.integers(5000, 30_000))
    original = reference[start : start + size]
    copy = diverged(rng, original, 0.003)
    called = [int(at) for at in np.flatnonzero(copy != original) if rng.random() < 0.6]
    return copy, [Variant(start + at, "ACGT"[original[at]], "ACGT"[copy[at]], ABSENT) for at in called]


def _call(rng, variant):
    """GT, GQ and PL. Artefacts and some homozygous variants are called 0/1, at a low GQ."""
    if "," in variant.alt:
        return f"{min(variant.phase)}/{max(variant.phase)}", 25, "."
    copies, is_snv = sum(variant.phase), len(variant.ref) == len(variant.alt)
    if copies == 0 or (copies == 2 and rng.random() < (0.004 if is_snv else 0.04)):
        called, runner_up, quality = 1, copies, 3 + int(rng.exponential(9))
    else:
        called, runner_up, quality = copies, copies - 1, int(np.clip(rng.normal(42 if is_snv else 26, 13), 3, 70))
    likelihoods = [quality + 30] * 3
    likelihoods[called], likelihoods[runner_up] = 0, quality
    return "0/1" if called == 1 else "1/1", quality, ",".join(map(str, likelihoods))


def _sequence_contig(rng, contig, genome, profile, depth, fastq):
    """Write the contig's reads, and return the lines of its calls by start."""
    marks, false_calls = _artefacts(rng, genome, profile)
    sources = [(f"h{side + 1}", make_haplotype(genome.reference, marks, genome.variants, side)) for side in (0, 1)]
    for _ in range(len(genome.reference) // 2_000_000):
        copy, differences = _collapsed_duplication(rng, genome.reference)
        sources.append(("dup", (copy, np.zeros_like(copy))))
        false_calls += differences
    write_reads(rng, fastq, profile, contig, sources, depth / 2)
    lines = {}
    for variant in [*false_calls, *genome.variants]:
        if not any(variant.phase) or rng.random() >= MISSED_SHARE:
            genotype, quality, likelihoods = _call(rng, variant)
            call = f"{genotype}:{quality}:{likelihoods}"
            lines[variant.start] = vcf_line(contig, variant, call, "GT:GQ:PL", quality)
    return lines


def make_diploid(rng, folder, genomes, profile_name, depth, threads=1, called_positions=None):
    """Write a data folder with a contig for each of `genomes`, which is read as each is needed."""
    sequences, truth, calls = {}, [], []
    with open(folder / "reads.fq", "wb") as fastq:
        for number, genome in enumerate(genomes, 1):
            contig = f"chr{number}"
            sequences[contig] = decode(genome.reference)
            truth += truth_lines(contig, genome.variants)
            lines = _sequence_contig(rng, contig, genome, PROFILES[profile_name], depth, fastq)
            calls += [lines[start] for start in sorted(lines) if not called_positions or start + 1 in called_positions]
    finish_set(folder, sequences, truth, calls, profile_name, threads)
