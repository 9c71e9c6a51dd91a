"""Bayzid, Alam and Rahman: HMCIH against HMEC on the Daly set."""

import numpy as np

from tests.bench.papers.haplotypes import (
    genotypes_of,
    guessed_phase,
    reconstruct,
    reconstruction_rate,
    scattered_fragments,
)
from tests.bench.papers.page import plot, publish, table

FRAGMENTS = 50
COVERAGES = (75, 50, 25)  # the percentage of a fragment's sites that are not holes
ERROR_RATES = (5, 10, 15, 20, 25, 30, 40, 50, 60)
LINES = ("HMEC", "HMCIH", "genotypes with random phase")


def run(daly):
    random = np.random.default_rng(2010)
    rates = {
        coverage: np.array(
            [np.mean([_rates(random, pair, coverage, error) for pair in daly], 0) for error in ERROR_RATES]
        )
        for coverage in COVERAGES
    }
    panels = {
        f"coverage {coverage}%": ("errors (%)", ERROR_RATES, dict(zip(LINES, means.T, strict=True)))
        for coverage, means in rates.items()
    }
    plot("bayzid", panels)
    rows = [
        [error, *("{:.1f} / {:.1f}".format(*means[index]) for means in rates.values())]
        for index, error in enumerate(ERROR_RATES)
    ]
    control = f"\nThe genotypes with a random phase score {np.mean(list(rates.values()), axis=(0, 1))[2]:.1f}.\n"
    publish("bayzid", table(["errors (%)", *panels], rows) + control)


def _rates(random, pair, coverage, error):
    matrix, genotypes = (
        scattered_fragments(random, pair, FRAGMENTS, 1 - coverage / 100, error / 100),
        genotypes_of(pair),
    )
    answers = (
        reconstruct(matrix, "mec", "hmec"),
        reconstruct(matrix, "mec-gi", "hmcih", genotypes=genotypes),
        guessed_phase(random, genotypes),
    )
    return [reconstruction_rate(pair, found) for found in answers]
