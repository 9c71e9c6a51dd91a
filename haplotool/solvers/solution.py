"""An answer to a model of haplotype assembly, as its user sees it."""

from dataclasses import dataclass

from haplotool.core.arrays import Array


@dataclass(frozen=True, eq=False)
class Solution:
    """Rows and sites count from 0."""

    haplotypes: tuple[str, str]  # over 0, 1 and -, which marks an allele that nothing shows
    cost: float
    optimal: bool  # proven to be
    bound: float | None  # no answer costs less; a heuristic gives none
    sides: Array  # each fragment's haplotype, 0 or 1; -1 if it is removed or has no entry left
    blocks: Array  # for a heterozygous site, the first site that it is phased with; -1 for any other
    corrections: Array  # (flips, 2): the row and site of each flipped entry
    removed_fragments: Array
    removed_sites: Array
    core: Array | None = None  # the fragments that every optimum keeps, if asked for and found in time
    optima: list[Array] | None = None  # with the core: the fragments removed by each of up to 100 optima
    optima_complete: bool = False  # whether those are all
