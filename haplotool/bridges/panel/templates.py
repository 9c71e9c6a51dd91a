"""Choosing whom to copy from: the sample's neighbours in the positional Burrows-Wheeler transform (Durbin 2014).

After each marker the panel's haplotypes are sorted by their alleles, read backwards from there. Those next to where
one of the sample's haplotypes would stand share the longest stretch with it.
"""

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import as_int, leaf, lean_kernel

NEIGHBOURS = 32  # on each side


def nearest_templates(rows: Array, haplotypes: Array, candidates: Array, count: int) -> Array:
    """`count` of the `candidates`. `rows` is [marker, byte], with a bit for each, and `haplotypes` is [marker, 2]."""
    merits = np.zeros(8 * rows.shape[1])
    order = candidates.astype(np.uint32)
    _sweep(rows, haplotypes, order, np.empty_like(order), np.zeros(2, np.int64), merits)
    return np.sort(candidates[np.argsort(-merits[candidates], kind="stable")[:count]])


@lean_kernel
def _sweep(rows: Array, haplotypes: Array, order: Array, carriers: Array, places: Array, merits: Array) -> None:
    """`places` are where the sample's two haplotypes would stand in the `order`."""
    for marker in range(len(rows)):
        low, high = min(places[0], places[1]), max(places[0], places[1])
        before_low = _part(rows[marker], order, carriers, (0, low), 0)
        before_high = _part(rows[marker], order, carriers, (low, high), before_low)
        n_carriers = _part(rows[marker], order, carriers, (high, len(order)), before_high)
        end = order[len(order) - n_carriers :]
        for at in range(n_carriers):
            end[at] = carriers[at]
        for side in range(2):
            before = before_low if places[side] == low else before_high
            place = places[side] = (
                len(order) - n_carriers + before if haplotypes[marker, side] else places[side] - before
            )
            for at in range(max(0, place - NEIGHBOURS), min(place + NEIGHBOURS, len(order))):
                merits[order[at]] += (at + 0.5 - place) ** -2


@leaf
def _part(row: Array, order: Array, carriers: Array, span: tuple[int, int], n_carriers: int) -> int:
    """Move a span's carriers aside and the others up. Indices are unsigned, which spares a check on each."""
    n_others = span[0] - n_carriers
    for template in order[span[0] : span[1]]:
        carries = as_int(row[np.uint64(template >> 3)]) >> (template & 7) & 1
        order[np.uint64(n_others)] = carriers[np.uint64(n_carriers)] = template
        n_others, n_carriers = n_others + 1 - carries, n_carriers + carries
    return n_carriers
