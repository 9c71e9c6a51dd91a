"""Repeat the experiments of Huang, Chao and Chen (2005), and write the results into docs/papers.md."""

import argparse
import math
import re
from pathlib import Path

import msprime
import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from haplotool.population.inference import infer_haplotypes
from haplotool.population.options import InferOptions
from tests.bench.papers.huang_panels import race
from tests.bench.papers.page import table

PAGE = Path(__file__).parents[3] / "docs" / "papers.md"
ALGORITHMS = ("exact", "sdp")
SITES = 10

TABLE_SIZES = range(5, 26)
TABLE_COHORTS = 10  # the paper has one of each size
# The paper's Table 1, by the number of true haplotypes: SDPHapInfer, then HAPAR, where f is a failure in two hours.
PUBLISHED = {
    10: ("7 6 7 8 7 8 10 10 9 9 9 10 7 10 10 9 10 10 10 10 10", "7 6 7 8 7 8 10 10 9 9 9 10 7 10 10 10 10 10 10 10 10"),
    20: ("8 8 11 9 14 13 13 15 13 15 14 15 18 18 17 16 15 15 20 17 18", "9 8 11 9 14 13 13 14 13 f 14 f 18" + " f" * 8),
}

FIGURE_SIZES = (5, 7, 9, 11, 13, 16, 20, 25)
LARGE_SIZE = 300  # the paper gives this size's error rate in its text
FIGURE_COHORTS = 100
FIGURE_HAPLOTYPES = 10
RECOMBINATION = 100  # the paper's setting of Hudson's program: 4Nr over the region


def random_haplotypes(random, count):
    return random.integers(0, 2, (SITES, count))


def coalescent_haplotypes(random, count):
    """A fixed number of sites is taken at random from many more, which spreads them by branch length."""
    ancestry_seed, mutation_seed = random.integers(1, 2**31, 2)
    trees = msprime.sim_ancestry(
        count,
        ploidy=1,
        sequence_length=1,
        recombination_rate=RECOMBINATION / 2,
        discrete_genome=False,
        random_seed=ancestry_seed,
    )
    mutated = msprime.sim_mutations(trees, 3 * SITES, discrete_genome=False, model="binary", random_seed=mutation_seed)
    return random.choice(mutated.genotype_matrix(), SITES, replace=False)


def trials(random, make_haplotypes, count, size, cohorts):
    """Each cohort's true phase, and each algorithm's answer. There is no time limit, so that results repeat."""
    for seed in range(cohorts):
        truth = make_haplotypes(random, count)[:, random.integers(0, count, (size, 2))]
        yield truth, [infer_haplotypes(truth, InferOptions(name, math.inf, seed)) for name in ALGORITHMS]


def error_rate(truth, found):
    """The paper's measure: the share of samples whose pair of haplotypes is not wholly right."""
    return 1 - np.logical_or(*((found.phased == pair).all(axis=(0, 2)) for pair in (truth, truth[..., ::-1]))).mean()


def table_1(random):
    """The number of haplotypes found, and how far `sdp` is from the optimum."""
    header, columns, verdicts = ["genotypes"], [TABLE_SIZES], []
    for count, (approximate, hapar) in PUBLISHED.items():
        answers = [
            [found for _, found in trials(random, random_haplotypes, count, size, TABLE_COHORTS)]
            for size in TABLE_SIZES
        ]
        exact, sdp = np.transpose([[[len(one.counts) for one in found] for found in row] for row in answers], (2, 0, 1))
        proven = np.array([[found[0].optimal for found in row] for row in answers])
        header += [f"{name}, {count}" for name in ("HAPAR", "`exact`", "SDPHapInfer", "`sdp`")]
        means = [[f"{mean:.1f}" for mean in counts.mean(axis=1)] for counts in (exact, sdp)]
        columns += [hapar.split(), means[0], approximate.split(), means[1]]
        excess = sdp - exact
        verdicts.append([count, f"{proven.sum()} of {proven.size}", f"{excess.mean():.2f}", excess.max()])
    publish("table-1", table(header, zip(*columns, strict=True)))
    publish("optimum", table(["true haplotypes", "`exact` proven", "`sdp` excess, mean", "largest"], verdicts))


def figure_3(random):
    """Error rates by the size of the cohort."""
    sizes, rows = (*FIGURE_SIZES, LARGE_SIZE), []
    with rc_context({"font.size": 8, "svg.fonttype": "none", "svg.hashsalt": "huang"}):
        figure = Figure(figsize=(5.8, 2.5), layout="constrained")
        kinds = {"random": random_haplotypes, "coalescent": coalescent_haplotypes}
        for axes, (kind, make) in zip(figure.subplots(1, 2, sharey=True), kinds.items(), strict=True):
            rates = np.transpose([mean_error_rates(random, make, size) for size in sizes])
            for name, line in zip(ALGORITHMS, rates, strict=True):
                axes.plot(FIGURE_SIZES, line[:-1], marker=".", label=name)
                rows.append([f"{kind}, `{name}`", *(f"{rate:.3f}" for rate in line)])
            axes.set(title=f"{kind} haplotypes", xlabel="genotypes", xticks=TABLE_SIZES[::5])
        figure.axes[0].set_ylabel("error rate")
        figure.axes[0].legend(frameon=False)
        figure.savefig(PAGE.parent / "img" / "huang-figure-3.svg", metadata={"Date": None, "Creator": None})
    publish("figure-3", table(["genotypes", *sizes], rows))


def mean_error_rates(random, make_haplotypes, size):
    cohorts = trials(random, make_haplotypes, FIGURE_HAPLOTYPES, size, FIGURE_COHORTS)
    return np.mean([[error_rate(truth, one) for one in found] for truth, found in cohorts], axis=0)


def publish(name, text):
    before, after = re.split(rf"(?s)(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", PAGE.read_text(), maxsplit=1)
    PAGE.write_text(f"{before}\n{text}\n{after}")
    print(f"{name}\n{text}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, epilog="Results that are not made again stay as they are.")
    parser.add_argument("--real", metavar="FOLDER", type=Path, help="holds panels/chr20-eur.vcf.gz and daly-5q31/")
    parser.add_argument("--no-simulations", action="store_true", help="only race Beagle on the real cohorts")
    arguments = parser.parse_args()
    if not arguments.no_simulations:
        table_1(np.random.default_rng(1))
        figure_3(np.random.default_rng(3))
    if arguments.real:
        for name, (header, *rows) in zip(("switch-errors", "seconds"), race(arguments.real), strict=True):
            publish(name, table(header, rows))


if __name__ == "__main__":
    main()
