"""Evidence drawn as text: a fragment per line, in lower case if it is on the reverse strand."""

import numpy as np

from haplotool.core.arrays import offsets_of
from haplotool.core.calls import CALL
from haplotool.core.evidence import READS, Evidence, RowKind
from haplotool.core.genospectrum import HETEROZYGOUS
from haplotool.core.phasing import REASONS, UNPHASED
from haplotool.core.workers import Workers
from haplotool.model.contig import phase_diploid
from haplotool.phasing.options import PhaseOptions
from tests.tables import drawn

SCORES = {"0": -30, "1": 30, "o": -30, "i": 30, "_": -4, "^": 4}  # the last two are weak


def evidence_of(rows):
    entries = [[(site, sign) for site, sign in enumerate(row) if sign != "-"] for row in rows]
    flat = [entry for row in entries for entry in row]
    return Evidence(
        offsets_of(np.array([len(row) for row in entries])),
        np.array([site for site, _ in flat], np.int32),
        np.array([SCORES[sign] for _, sign in flat], np.float32),
        np.array([sign in "oi" for _, sign in flat], np.uint8),
        RowKind(READS).rows(len(rows)),
    )


def sites_of(penalties):
    sites = np.zeros(len(penalties), CALL)
    sites["start"], sites["lengths"], sites["penalties"] = 500 * np.arange(len(sites)), 1, np.c_[penalties, penalties]
    sites["homozygous_for"], sites["numbers"] = -1, (0, 1)
    return sites


def phased(rows, penalties=None, **options):
    return solved(evidence_of(rows), sites_of(penalties or [40] * len(rows[0])), **options)[0]


def solved(evidence, sites, **options):
    """The result, and which rows were set aside."""
    phasing, homozygous = drawn("." * len(sites)), sites["homozygous_for"] >= 0
    phasing.genotypes[homozygous] = phasing.called[homozygous] = sites["homozygous_for"][homozygous, None]
    return phasing, phase_diploid(evidence, sites, phasing, PhaseOptions(**options), Workers(1))


def set_aside(rows, penalties=None):
    return solved(evidence_of(rows), sites_of(penalties or [40] * len(rows[0])))[1]


def genotypes_of(phasing):
    """In the papers' codes."""
    return np.where(np.ptp(phasing.genotypes, 1), HETEROZYGOUS, phasing.genotypes[:, 0])


def blocks_of(phasing):
    """Each block as a line like a fragment's, turned to start with 0."""
    return [
        "".join(
            str(allele ^ phasing.first_alleles[block]) if own == block else "-"
            for own, allele in zip(phasing.blocks, phasing.first_alleles, strict=True)
        )
        for block in sorted(set(phasing.blocks) - {UNPHASED})
    ]


def reason_at(phasing, site):
    return REASONS[phasing.reasons[site]]


def sequenced(haplotypes, shares, n_reads, span=None, errors=0.0, seed=0):
    """Rows of reads over `span` sites, on either strand. `errors` may be one rate per site."""
    rng, n_sites = np.random.default_rng(seed), len(haplotypes[0])
    alleles, span = np.array([list(map(int, one)) for one in haplotypes]), span or n_sites
    rows = []
    for source in rng.choice(len(haplotypes), n_reads, p=shares):
        read, letters = alleles[source] ^ (rng.random(n_sites) < errors), rng.choice(["01", "oi"])
        start = rng.integers(2 - span, n_sites - 1) if span < n_sites else 0
        rows.append("".join(letters[read[at]] if start <= at < start + span else "-" for at in range(n_sites)))
    return rows


def opposite(haplotype):
    return haplotype.translate(str.maketrans("01", "10"))
