"""Matrices for tests, and the models' optima by exhaustive search."""

from itertools import product

import numpy as np

from haplotool.core.fragments import HOLE, FragmentMatrix

KINDS = ("gapless", "gapped", "contained", "sparse")


def letters(rows):
    return np.array([[HOLE if letter == "-" else int(letter) for letter in row] for row in rows])


def fragments(drawing, weights=None):
    return FragmentMatrix.from_dense(letters(drawing.split()), None if weights is None else np.array(weights))


def random_table(random, kind, rows, sites):
    """`contained` rows nest; `sparse` tables have an empty row and an empty column, and often several components."""
    table = random.integers(0, 2, (rows, sites))
    if kind in ("gapped", "sparse"):
        table[random.random(table.shape) < (0.3 if kind == "gapped" else 0.6)] = HOLE
    else:
        ends = np.sort(random.integers(0, sites, (2, rows)), axis=0)
        if kind == "contained":
            ends = np.array([np.sort(ends[0]), np.sort(ends[1])[::-1]])
            ends[0] = np.minimum(*ends)
        table[(np.arange(sites) < ends[0, :, None]) | (np.arange(sites) > ends[1, :, None])] = HOLE
    if kind == "sparse":
        table[random.integers(rows)] = table[:, random.integers(sites)] = HOLE
    return random.permutation(table)


def sequenced(random, rows, sites, length, error):
    """A heterozygous individual's first haplotype, and gapless fragments of it and its complement."""
    haplotype = random.integers(0, 2, sites)
    table = haplotype ^ random.integers(0, 2, (rows, 1)) ^ (random.random((rows, sites)) < error)
    offsets = np.arange(sites) - random.integers(1 - length, sites, (rows, 1))
    return haplotype, np.where((offsets >= 0) & (offsets < length), table, HOLE)


def subsets(count):
    return np.array(list(product((False, True), repeat=count)), bool).reshape(2**count, count)


def least_correction(table, weights, genotype_costs):
    """Over all pairs of haplotypes: each fragment's distance to the nearer one, plus the genotypes' costs."""
    haplotypes = subsets(table.shape[1]).astype(int)
    apart = ((table == 1 - haplotypes[:, None]) * weights).sum(axis=2)
    genotypes = np.where(haplotypes[:, None] == haplotypes, haplotypes, 2)
    paid = genotype_costs[genotypes, np.arange(table.shape[1])].sum(axis=2)
    return (np.minimum(apart[:, None], apart).sum(axis=2) + paid).min()


def is_feasible(table):
    """Whether some split of the rows has no 0 and 1 together in a column of one side."""
    splits = subsets(len(table))
    clashes = [(side @ (table == 0)) & (side @ (table == 1)) for side in (splits, ~splits)]
    return not (clashes[0] | clashes[1]).any(axis=1).all()


def removal_cost(model, table, removed):
    if model == "misr":
        before, after = (((rows == 0).any(axis=0) & (rows == 1).any(axis=0)).sum() for rows in (table, table[~removed]))
        return before - after
    if model == "mifr":
        return (table != HOLE).any(axis=1).sum() - (table[:, ~removed] != HOLE).any(axis=1).sum()
    return removed.sum()


def best_removals(model, table):
    """The least cost of a removal model, and every removal that has it."""
    axis = 0 if model in ("mfr", "misr") else 1
    feasible = [removed for removed in subsets(table.shape[axis]) if is_feasible(table.compress(~removed, axis))]
    costs = [removal_cost(model, table, removed) for removed in feasible]
    return min(costs), [removed for removed, cost in zip(feasible, costs, strict=True) if cost == min(costs)]
