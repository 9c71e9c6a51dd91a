"""P-WMLF/GS in plain Python, step by step as in Figures 5 and 6 of Xie, Wang and Chen (2008)."""

from itertools import pairwise


def plain_wmlf_gs(matrix, genospectrum, genotype_weight):
    """The least cost, and the (row, site) entries to flip for it."""
    entries = list(zip(matrix.columns.tolist(), matrix.alleles.tolist(), matrix.weights.tolist(), strict=True))
    rows = [{site: rest for site, *rest in entries[start:end]} for start, end in pairwise(matrix.offsets)]
    covering = [[] for _ in range(matrix.n_sites)]
    for row in sorted((row for row in range(len(rows)) if rows[row]), key=lambda row: min(rows[row])):
        for site in range(min(rows[row]), max(rows[row]) + 1):
            covering[site].append(row)

    best, before = [(0.0, ())], []
    for site, here in enumerate(covering):
        common = [bit for bit, row in enumerate(before) if row in here]
        projected = _project(best, common)
        column = [(bit, (row, site), *rows[row][site]) for bit, row in enumerate(here) if site in rows[row]]
        rewards = (genotype_weight * genospectrum[:, site]).tolist()
        best, before = [], here
        for partition in range(1 << len(here)):
            cost, earlier = projected[partition % len(projected)]
            added, flips = _flips(column, partition, rewards)
            best.append((cost + genotype_weight + added, (earlier, flips)))

    cost, chain = min(best, key=lambda state: state[0])
    flipped = set()
    while chain:  # sets of flips are linked, not copied, which only flatters this version
        chain, flips = chain
        flipped.update(flips)
    return cost, flipped


def _project(best, common):
    projected = [(float("inf"), ())] * (1 << len(common))
    for partition, state in enumerate(best):
        projection = 0
        for place, bit in enumerate(common):
            projection |= (partition >> bit & 1) << place
        if state[0] < projected[projection][0]:
            projected[projection] = state
    return projected


def _flips(column, partition, rewards):
    weights = [[0.0, 0.0], [0.0, 0.0]]
    for bit, _, allele, weight in column:
        weights[partition >> bit & 1][allele] += weight
    cost, *flipped_alleles = min(
        (weights[0][first] + weights[1][second] - rewards[genotype], first, second)
        for first, second, genotype in ((1, 1, 0), (0, 0, 1), (0, 1, 2), (1, 0, 2))
    )
    return cost, [place for bit, place, allele, _ in column if allele == flipped_alleles[partition >> bit & 1]]
