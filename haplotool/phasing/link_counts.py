"""What links each site to the one before it in its block, counted along the block."""

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.blocks import find_blocks
from haplotool.core.evidence import SCAFFOLD, Evidence
from haplotool.core.pairs import within_blocks
from haplotool.core.phasing import BY_READS, COUNTED_SOURCES, LINK_SOURCES, PhasedContig


def molecule_components(evidence: Evidence, n_sites: int) -> Array:
    """For each diploid site, the first one with which molecules connect it."""
    molecules = evidence.take_rows(np.flatnonzero(evidence.rows["is_molecule"]))
    return find_blocks(molecules.offsets, molecules.columns, n_sites)


def count_links(phasing: PhasedContig, evidence: Evidence, units: Array) -> None:
    """Fill in `link_counts`. `units` has each site's block, or the site itself, as they were before the bridges."""
    has_claims, has_bridges = not evidence.rows["is_molecule"].all(), phasing.link_sources.any()
    if not (has_claims or has_bridges):
        return
    (left, right), kinds = phasing.links().T, np.full(len(units), -1)
    if has_claims:
        components = molecule_components(evidence, len(units))
        claimed = "scaffold" if (evidence.rows["source"] == SCAFFOLD).any() else "pedigree"
        apart = right[components[left] != components[right]]
        kinds[apart] = np.where(phasing.paternal_first[apart], *map(COUNTED_SOURCES.index, ("pedigree", claimed)))
    if has_bridges:
        # LS names a bridge once for each unit, but units may interleave.
        left, right = (sites[units[left] != units[right]] for sites in (left, right))
        sources = phasing.link_sources[np.maximum(units[left], units[right])]
        sources[sources == BY_READS] = phasing.link_sources.max()
        kinds[right] = sources + (len(COUNTED_SOURCES) - len(LINK_SOURCES))
    order = phasing.block_order()
    steps = kinds[order, None] == np.arange(len(COUNTED_SOURCES))
    phasing.link_counts[order] = within_blocks(steps, phasing.blocks[order] == order)
