"""Xie, Wang and Chen (2008): Table 1, and Figures 7 and 8."""

from itertools import product

import numpy as np

from haplotool.solvers.correction.dc_wmlf import solve_dc_wmlf
from haplotool.solvers.correction.genetic import solve_genetically
from haplotool.solvers.correction.partition import known_genotype_costs, tally
from tests.bench.papers.haplotypes import (
    genotypes_of,
    guessed_phase,
    reconstruct,
    reconstruction_rate,
    simulated_pair,
    site_rate,
)
from tests.bench.papers.page import plot, publish, table
from tests.bench.papers.xie_simulation import DIFFERENCE, shotgun_fragments, simulate, with_decided_heterozygotes

REPEATS = 100
MODELS = ("WMLF/GS", "MEC/GI", "WMLF")
CELLS = list(product((3, 5, 7), (0, 3, 5, 7)))  # percent errors in reads and in genotypes
LENGTHS = range(20, 121, 20)
GENOTYPE_WEIGHTS = np.arange(0, 7, 0.5)

# The paper's Table 1: for each model, a rate for each of CELLS.
PUBLISHED = {
    "simulated": [
        [94.7, 93.8, 93.8, 93.3, 94.0, 93.7, 93.2, 93.2, 93.7, 93.1, 92.6, 93.0],
        [90.7, 89.5, 88.7, 88.7, 90.5, 89.3, 88.5, 87.9, 90.3, 88.9, 87.4, 87.3],
        [80.4, 80.3, 80.5, 80.9, 80.1, 80.0, 80.0, 80.2, 79.6, 79.5, 79.7, 80.0],
    ],
    "real": [
        [94.6, 94.3, 95.0, 93.9, 94.2, 92.1, 93.5, 92.9, 93.6, 92.1, 91.6, 92.8],
        [90.5, 90.2, 89.6, 87.5, 89.6, 88.3, 89.7, 88.4, 90.1, 88.6, 87.5, 87.4],
        [80.5, 81.1, 80.0, 79.8, 79.8, 80.2, 79.3, 79.9, 80.1, 79.0, 80.0, 80.1],
    ],
}
PUBLISHED_BY_LENGTH = {20: (96.6, 93.0, 84.9), 120: (93.5, 88.1, 79.8)}  # on real haplotypes


def run(panel):
    sources = {"simulated": lambda random, sites: simulated_pair(random, sites, DIFFERENCE)}
    if panel is not None:
        sources["real"] = lambda random, sites: _window(random, panel, sites)
    for name, source in sources.items():
        _table_1(name, source)
        _figure_8(name, source)
        _controls(name, source)
    _figure_7(sources["simulated"])


def _window(random, panel, sites):
    start = random.integers(panel.shape[2] - sites + 1)
    return panel[random.integers(len(panel)), :, start : start + sites].astype(int)


def _instances(source, sites, read_error, genotype_error, **reading):
    for repeat in range(REPEATS):
        random = np.random.default_rng([sites, read_error, genotype_error, repeat])
        yield random, simulate(random, source(random, sites), read_error / 100, genotype_error / 100, **reading)


def _answers(random, instance):
    """The paper's three algorithms. As there, the genetic one gets the whole matrix, not its components."""
    return (
        reconstruct(instance.matrix, "wmlf-gs", genospectrum=instance.genospectrum),
        solve_genetically(instance.unweighted, known_genotype_costs(instance.genotypes), random).haplotypes,
        reconstruct(instance.matrix, "wmlf", "dc-wmlf", seed=int(random.integers(1 << 32))),
    )


def _mean_rates(*setting):
    rates = [
        [reconstruction_rate(instance.pair, found) for found in _answers(random, instance)]
        for random, instance in _instances(*setting)
    ]
    return np.mean(rates, axis=0)


def _beside(ours, theirs):
    return [f"{our:.1f} ({their:.1f})" for our, their in zip(ours, theirs, strict=True)]


def _table_1(name, source):
    ours, theirs = np.array([_mean_rates(source, 100, *cell) for cell in CELLS]), np.transpose(PUBLISHED[name])
    rows = [[*cell, *_beside(*rates)] for cell, *rates in zip(CELLS, ours, theirs, strict=True)]
    rows.append(["**mean**", "", *_beside(ours.mean(axis=0), theirs.mean(axis=0))])
    publish(f"xie-table-{name}", table(["read errors (%)", "genotype errors (%)", *MODELS], rows))


def _figure_8(name, source):
    rates = {sites: _mean_rates(source, sites, 5, 5) for sites in LENGTHS}
    lines = dict(zip(MODELS, np.transpose(list(rates.values())), strict=True))
    plot(f"xie-length-{name}", {f"Figure 8, {name} haplotypes": ("SNPs", LENGTHS, lines)})
    if name == "real":
        rows = [[sites, *_beside(rates[sites], theirs)] for sites, theirs in PUBLISHED_BY_LENGTH.items()]
        publish("xie-length", table(["SNPs", *MODELS], rows))


def _figure_7(source):
    rates = []
    for repeat in range(REPEATS):
        random = np.random.default_rng([7, repeat])
        pair, matrix, _, genospectrum = simulate(random, source(random, 80), *random.uniform(0, 0.05, 2))
        answers = (
            reconstruct(matrix, "wmlf-gs", genospectrum=genospectrum, genotype_weight=w) for w in GENOTYPE_WEIGHTS
        )
        rates.append([reconstruction_rate(pair, found) for found in answers])
    means = np.mean(rates, axis=0)
    plot("xie-weight", {"Figure 7": ("genotype weight", GENOTYPE_WEIGHTS, {"WMLF/GS": means})})
    rows = [["rate", *(f"{mean:.1f}" for mean in means)]]
    publish("xie-weight", table(["genotype weight", *(f"{weight:g}" for weight in GENOTYPE_WEIGHTS)], rows))


def _explanations(random, instance, narrow):
    """Answers that show where the rates come from. `narrow` is the instance with 0.05 as the standard deviation."""
    pair, matrix, genotypes, _ = instance
    wmlf_gs, mec_gi, wmlf = _answers(random, instance)
    clusters, flawless = solve_dc_wmlf(matrix, random).sides, shotgun_fragments(random, pair, 0)

    def reread(read, genospectrum):
        return reconstruct(read.matrix, "wmlf-gs", genospectrum=genospectrum)

    return {
        "WMLF/GS": wmlf_gs,
        "WMLF/GS, reading A": reread(narrow, narrow.genospectrum),
        "WMLF/GS, reading B": reread(instance, with_decided_heterozygotes(instance)),
        "WMLF/GS, readings A and B": reread(narrow, with_decided_heterozygotes(narrow)),
        "MEC/GI, genetic algorithm": mec_gi,
        "MEC/GI, exact": reconstruct(instance.unweighted, "mec-gi", genotypes=genotypes),
        "WMLF, DC-WMLF": wmlf,
        "WMLF, DC-WMLF, with 0 for an unseen allele": tally(matrix, clusters).argmax(axis=1),
        "WMLF, exact": reconstruct(matrix, "wmlf"),
        "control: no error in reads or genotypes, exact": reconstruct(flawless, "mec-gi", genotypes=genotypes_of(pair)),
        "control: true genotypes, random phase": guessed_phase(random, genotypes_of(pair)),
        "control: called genotypes, random phase": guessed_phase(random, genotypes),
        "control: one true haplotype, twice": pair[[0, 0]],
    }


def _controls(name, source):
    rates, heterozygous, setting = {}, [], (source, 100, 5, 5)
    for (random, instance), (_, narrow) in zip(_instances(*setting), _instances(*setting, deviation=0.05), strict=True):
        pair, answers = instance.pair, _explanations(random, instance, narrow)
        heterozygous.append((pair[0] != pair[1]).mean())
        for label, found in answers.items():
            rates.setdefault(label, []).append([reconstruction_rate(pair, found), site_rate(pair, found)])
    rows = [[label, *(f"{mean:.1f}" for mean in np.mean(values, axis=0))] for label, values in rates.items()]
    title = f"{name} haplotypes, {np.mean(heterozygous):.0%} heterozygous"
    publish(f"xie-controls-{name}", table([title, "alleles right (%)", "sites right (%)"], rows))
