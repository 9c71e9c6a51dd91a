"""Seeded samples in which the haplotypes have unequal depths: tumours, and libraries that are uneven for other reasons.

All variants are SNVs, the calls are a matched normal's and all true, and reads carry their true alignment.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pysam

from tests.builders import SAMPLE, Record, Result, run_phase, vcf_text, write_fasta, write_vcf

LETTERS = np.frombuffer(b"ACGT", np.uint8)
MATE_BASES, INSERT_BASES, ERROR_RATE = 150, 450, 0.002
CAPTURED_ALT = 0.85  # the chance that a probe holds a molecule, for each ALT in it


@dataclass(frozen=True)
class Sample:
    segments: tuple[tuple[int, int, int], ...]  # the length of each, and the tumour's copies of the two haplotypes
    purity: float = 1.0
    depth: float = 30  # where there are two copies
    read_bases: int | None = 12_000  # None for pairs
    library: str = "shotgun"  # or a key of LIBRARIES
    is_clipped: bool = False  # the copies that a segment adds end at its bounds, as at a rearrangement
    spacing: int = 1500  # mean bases between sites
    gaps: tuple[int, int] = (150_000, 50_000)  # the end of each stretch of the first size has the second without sites
    somatic: float = 0.0  # the share of the calls that are on one copy of the tumour, and called in it alone
    seed: int = 0

    @property
    def bases(self):
        return sum(length for length, *_ in self.segments)


def _uniform(rng, sample, depth, start, end):
    """(2, molecules): the starts and ends of those that overlap a stretch, cut to it."""
    mean, shape = (sample.read_bases, 6) if sample.read_bases else (INSERT_BASES, 25)
    count = rng.poisson(depth * (end - start + 4 * mean) / (sample.read_bases or 2 * MATE_BASES))
    starts = rng.integers(start - 4 * mean, end, count)
    spans = np.array([starts, starts + rng.gamma(shape, mean / shape, count).astype(int)]).clip(start, end)
    return spans[:, spans[1] - spans[0] >= MATE_BASES]


def _shotgun(rng, sample, side):
    lengths, copies = np.array(sample.segments)[:, 0], np.array(sample.segments)[:, 1 + side]
    ends, depths = np.cumsum(lengths), sample.depth / 2 * (1 + sample.purity * (copies - 1))
    if sample.is_clipped:
        extra = zip(depths - depths.min(), ends - lengths, ends, strict=True)
        return np.hstack([_uniform(rng, sample, *each) for each in [(depths.min(), 0, sample.bases), *extra]])
    spans = _uniform(rng, sample, depths.max(), 0, sample.bases)
    return spans[:, rng.random(spans.shape[1]) * depths.max() < depths[ends.searchsorted(spans.mean(0))]]


def _amplified(rng, sample, side):
    """Multiple displacement amplification: each haplotype's depth is log-normal, and changes over tens of kb."""
    spans, knots = _shotgun(rng, sample, side), np.arange(0, sample.bases + 30_000, 30_000)
    gains = np.exp(np.interp(spans.mean(0), knots, rng.normal(-0.5, 1, len(knots))))
    return np.repeat(spans, rng.poisson(gains), axis=1)


def _capture(rng, sample, side):
    """A probe of 300 bases in every 4 kb."""
    spans = _shotgun(rng, sample, side)
    return spans[:, spans[0] % 4000 + spans[1] - spans[0] > 3700]


def _amplicons(rng, sample, side):
    """Tiles of 8 kb that overlap by 200 bases. PCR favours a haplotype of each by chance."""
    starts = np.arange(0, sample.bases - 8000, 7800)
    starts = np.repeat(starts, rng.poisson(sample.depth / 2 * rng.lognormal(0, 0.6, len(starts))))
    return np.array([starts, starts + 8000])


def _rna(rng, sample, side):
    """An unspliced gene of 60 kb in every 100 kb, whose haplotypes are expressed independently."""
    genes = range(0, sample.bases - 60_000, 100_000)
    return np.hstack([_uniform(rng, sample, sample.depth / 2 * rng.lognormal(), at, at + 60_000) for at in genes])


LIBRARIES = {"shotgun": _shotgun, "amplified": _amplified, "capture": _capture, "amplicons": _amplicons, "rna": _rna}


def _write_reads(path, rng, sample, reference, sites, carriers, is_somatic):
    reads = []
    for side in (0, 1):
        own = sites[carriers == side]
        haplotypes = np.tile(reference, (2, 1))  # of the copy that has the somatic alleles, and of the others
        haplotypes[0, own] += 1
        haplotypes[1, sites[(carriers == side) & ~is_somatic]] += 1
        spans = LIBRARIES[sample.library](rng, sample, side)
        if sample.library == "capture":
            spans = spans[:, rng.random(spans.shape[1]) < CAPTURED_ALT ** np.diff(own.searchsorted(spans), axis=0)[0]]
        is_plain = rng.random(spans.shape[1]) > np.interp(spans.mean(0), own, _somatic_shares(sample, own, side))
        for number, (start, end, plain) in enumerate(zip(*spans.tolist(), is_plain.tolist(), strict=True)):
            name, bases, last = f"h{side}.{number}", haplotypes[int(plain)], end - MATE_BASES
            if sample.read_bases:
                reads.append((start, end, name, 16 * (number % 2), -1, bases))
            else:
                reads += [(start, start + MATE_BASES, name, 99, last, bases), (last, end, name, 147, start, bases)]
    reads.sort(key=lambda read: read[0])
    errors = (rng.random(1_000_000) < ERROR_RATE) * rng.integers(1, 4, 1_000_000, np.uint8)
    header = {"HD": {"SO": "coordinate"}, "SQ": [{"SN": "chr1", "LN": sample.bases}], "RG": [{"ID": "a", "SM": SAMPLE}]}
    with pysam.AlignmentFile(path, "wb0", header=header) as file:
        for (start, end, name, flag, mate, bases), at in zip(reads, rng.integers(0, 800_000, len(reads)), strict=True):
            text = LETTERS[(bases[start:end] + errors[at : at + end - start]) & 3].tobytes().decode()
            place = f"chr1\t{start + 1}\t60\t{end - start}M\t{'=' if flag & 1 else '*'}\t{mate + 1}\t0"
            line = f"{name}\t{flag}\t{place}\t{text}\t{'?' * len(text)}\tRG:Z:a"
            file.write(pysam.AlignedSegment.fromstring(line, file.header))
    pysam.index(str(path))


def _somatic_shares(sample, sites, side):
    """For each site, the share of one haplotype's reads that are from one copy in the tumour."""
    segments = np.array(sample.segments)
    copies = segments[np.cumsum(segments[:, 0]).searchsorted(sites), 1 + side]
    return sample.purity * (copies > 0) / (1 + sample.purity * (copies - 1)).clip(1e-9)


class Simulated(NamedTuple):
    folder: Path
    carriers: dict[int, int]  # by position: the haplotype that has ALT

    def phase(self, **options):
        return run_phase(self.folder, *(self.folder / name for name in ("calls.vcf", "reads.bam", "ref.fa")), **options)


def simulate(folder, sample):
    """Writes ref.fa, calls.vcf and reads.bam."""
    rng = np.random.default_rng(sample.seed)
    reference = rng.integers(0, 4, sample.bases, np.uint8)
    sites = np.cumsum(20 + rng.exponential(sample.spacing, 2 * sample.bases // sample.spacing).astype(int))
    sites = sites[(sites < sample.bases - 20) & (sites % sample.gaps[0] < sample.gaps[0] - sample.gaps[1])]
    carriers, is_somatic = rng.integers(0, 2, len(sites)), rng.random(len(sites)) < sample.somatic
    is_present = ~is_somatic | (np.choose(carriers, [_somatic_shares(sample, sites, side) for side in (0, 1)]) > 0)
    sites, carriers, is_somatic = sites[is_present], carriers[is_present], is_somatic[is_present]
    write_fasta(folder / "ref.fa", {"chr1": LETTERS[reference].tobytes().decode()})
    bases = zip(sites.tolist(), reference[sites].tolist(), strict=True)
    records = [Record(at + 1, "ACGT"[base], "CGTA"[base], "0/1:60", "GT:GQ") for at, base in bases]
    quality = '##FORMAT=<ID=GQ,Number=1,Type=Integer,Description="Genotype quality">'
    write_vcf(folder / "calls.vcf", vcf_text(records, lengths={"chr1": sample.bases}, meta=[quality]))
    _write_reads(folder / "reads.bam", rng, sample, reference, sites, carriers, is_somatic)
    return Simulated(folder, dict(zip((sites + 1).tolist(), carriers.tolist(), strict=True)))


class Join(NamedTuple):
    left: int  # the position of the site before it in its block
    right: int
    is_wrong: bool
    p_wrong: float  # as its LQ and the two sites' PQs state it


def joins_of(result: Result, carriers):
    """Those that imbalance made."""
    joins, latest = [], {}
    for (position, carrier), call in zip(carriers.items(), result.calls(), strict=True):
        if "|" in call["GT"]:
            is_flipped = int(call["GT"][0]) == carrier
            if call.get("LS") == "imbalance":
                left, was_flipped, quality = latest[call["PS"]]
                p_wrong = sum(10 ** (-int(each) / 10) for each in (quality, call["LQ"], call["PQ"]))
                joins.append(Join(left, position, is_flipped != was_flipped, p_wrong))
            latest[call["PS"]] = position, is_flipped, call["PQ"]
    return joins
