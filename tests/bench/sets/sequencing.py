"""Reads with the errors of four kinds of instrument, as FASTQ."""

from typing import NamedTuple

import numba
import numpy as np

from tests.bench.sets.genomes import BASES

SHORT_READ = 150  # bases
REVERSE_HOTSPOT = 2  # the mark of a base that is often misread on the reverse strand; 1 is for the forward strand


class Profile(NamedTuple):
    preset: str  # minimap2's
    platform: str
    median_length: float  # of a molecule
    length_spread: float  # the standard deviation of the log of the length
    substitution_rate: float
    indel_rate: float
    slippage_rate: float  # of a wrong length, per base of a homopolymer beyond the third
    chimera_rate: float
    top_quality: int
    hotspot_rate: float  # sites of strand-specific errors per base


PROFILES = {
    "hifi": Profile("map-hifi", "PACBIO", 15_000, 0.22, 0.0003, 0.0006, 0.015, 0.002, 40, 2e-6),
    "ont": Profile("map-ont", "ONT", 11_000, 0.85, 0.008, 0.008, 0.05, 0.01, 35, 2e-5),
    "noisy": Profile("map-ont", "ONT", 8000, 0.85, 0.035, 0.045, 0.08, 0.02, 20, 6e-5),
    "illumina": Profile("sr", "ILLUMINA", 450, 0.25, 0.003, 0.00003, 0.001, 0.002, 37, 2e-6),
}


@numba.njit
def _seed_kernel(seed):
    np.random.seed(seed)


def seeded(seed):
    """A new generator. The generator of sequencing errors, which is numba's, starts again too."""
    _seed_kernel(seed)
    return np.random.default_rng(seed)


@numba.njit
def _sequence(bases, hotspots, reverse, substitution_rate, indel_rate, slippage_rate, top_quality):
    called = np.empty(2 * len(bases) + 8, np.uint8)
    qualities = np.empty_like(called)
    length = run = 0
    level = top_quality
    for at in range(len(bases)):
        base = bases[at]
        run = run + 1 if at and base == bases[at - 1] else 1
        if np.random.random() < 0.15:
            level = top_quality - int(np.random.exponential(top_quality / 7))
        quality, copies = max(level, 3), 1
        draw = np.random.random()
        gap_rate = indel_rate + (slippage_rate if run > 3 else 0.0)
        if hotspots[at] and np.random.random() < (0.6 if (hotspots[at] == REVERSE_HOTSPOT) == reverse else 0.08):
            base = (base + 1) % 4
        elif draw < substitution_rate:
            base = (base + np.random.randint(1, 4)) % 4
            quality = min(quality, 3 + int(np.random.exponential(top_quality / 4)))
        elif draw < substitution_rate + gap_rate:
            copies = 0 if np.random.random() < 0.55 else 2
            level = quality = min(quality, 3 + int(np.random.exponential(top_quality / 4)))
        for copy in range(copies):
            called[length] = np.random.randint(4) if copy and run <= 3 else base
            qualities[length] = quality
            length += 1
    return called[:length], qualities[:length]


def sequence(profile, bases, hotspots, reverse, error_scale=1.0):
    """One read's bases and qualities. Errors tend to have low qualities, except at hotspots."""
    rates = profile.substitution_rate * error_scale, profile.indel_rate * error_scale, profile.slippage_rate
    called, qualities = _sequence(bases, hotspots, reverse, *rates, profile.top_quality)
    return (3 - called[::-1], qualities[::-1]) if reverse else (called, qualities)


def fastq_record(name, bases, qualities):
    return f"@{name}\n".encode() + BASES[bases].tobytes() + b"\n+\n" + (qualities + 33).tobytes() + b"\n"


def _molecule(rng, profile, source):
    size = max(200, int(rng.lognormal(np.log(profile.median_length), profile.length_spread)))
    start = int(rng.integers(200 - size, len(source[0]) - 200))
    return [array[max(start, 0) : start + size] for array in source]


def _reads_of(rng, profile, bases, hotspots):
    """One long read, or two mates."""

    def read(part, reverse):
        return sequence(profile, bases[part], hotspots[part], reverse, error_scale=rng.lognormal(-0.1, 0.45))

    if profile.preset != "sr":
        return [read(slice(None), bool(rng.integers(2)))]
    mates = [read(slice(SHORT_READ), False), read(slice(-SHORT_READ, None), True)]
    return mates if rng.random() < 0.5 else mates[::-1]


def write_reads(rng, fastq, profile, contig, sources, depth):
    """Sequence each source to that depth. A source is a label, which ends its reads' names, and (bases, hotspots)."""
    count = 0
    for label, source in sources:
        remaining = len(source[0]) * depth
        while remaining > 0:
            molecule = _molecule(rng, profile, source)
            if rng.random() < profile.chimera_rate:
                other = _molecule(rng, profile, sources[rng.integers(2)][1])
                molecule = [np.concatenate(parts) for parts in zip(molecule, other, strict=True)]
            count += 1
            for bases, qualities in _reads_of(rng, profile, *molecule):
                binned = qualities if profile.platform == "ONT" else qualities // 7 * 7 + 2
                fastq.write(fastq_record(f"{contig}_{count}_{label}", bases, binned))
                remaining -= len(bases)
