"""One event that two VCFs both report, with the same dosage, counts once and gets one phase."""

import numpy as np

from haplotool.core.arrays import Array, offsets_of
from haplotool.core.evidence import Evidence
from haplotool.core.phasing import MAX_QUALITY, UNPHASED
from haplotool.evidence.same_events import find_same_events
from haplotool.formats.variants.polyploid_calls import PolyploidCalls
from haplotool.polyploid.result import PolyploidPhasing


class Repeats:
    def __init__(self, calls: PolyploidCalls, files: Array) -> None:
        """`files` has the number of each record's file."""
        table, sites, self._column_sites = calls.variants.table, calls.sites, calls.column_sites()
        table["file"] = files[table["record"]]
        rows, swapped = find_same_events(calls.variants, None)
        own = np.flatnonzero(table["is_site"])[sites["column"]]
        models, swapped = sites["record"].searchsorted(table["record"][rows[own]]), swapped[own]
        dosages = np.count_nonzero(sites["alleles"] == 1, axis=1)
        same = (
            (sites["n_alleles"] == 2) & (sites["n_alleles"][models] == 2) & (sites["ploidy"] == sites["ploidy"][models])
        )
        same &= dosages[models] == np.where(swapped, sites["ploidy"] - dosages, dosages)
        self._models, self._swapped = np.where(same, models, np.arange(len(sites))), same & (swapped != 0)

    def leave_out(self, evidence: Evidence) -> Evidence:
        kept = (self._models == np.arange(len(self._models)))[self._column_sites][evidence.columns]
        entries = {name: getattr(evidence, name)[kept] for name in ("columns", "scores", "marks")}
        return evidence._replace(offsets=offsets_of(kept)[evidence.offsets], **entries)

    def fill_in(self, phasing: PolyploidPhasing) -> PolyploidPhasing:
        own = PolyploidPhasing(*(values[self._models] for values in phasing))
        own.haplotypes[self._swapped[:, None] & (own.haplotypes >= 0)] ^= 1
        phased = np.flatnonzero(own.blocks != UNPHASED)
        _, firsts, inverse = np.unique(own.blocks[phased], return_index=True, return_inverse=True)
        own.blocks[phased] = phased[firsts][inverse]
        later = np.delete(np.arange(len(own.blocks)), np.unique(self._models, return_index=True)[1])
        own.link_qualities[later] = MAX_QUALITY  # nothing can switch between two records of one event
        return own
