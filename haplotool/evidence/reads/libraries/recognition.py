"""Telling each read group's library from a sample of its reads."""

from typing import Any

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import leaf, lean_kernel
from haplotool.evidence.reads.libraries.kinds import (
    BARCODES,
    CONCATEMERS,
    LIGATION_PAIRS,
    MATE_PAIRS,
    MAX_FRAGMENT_BASES,
    ORDINARY,
)
from haplotool.evidence.reads.libraries.tags import MM, NO_TAG, OLD_MM, SA, XC, barcode_of, concatemer_of
from haplotool.evidence.reads.read_filter import ReadFilter, group_of
from haplotool.formats.alignments.bam_records import MATE_UNMAPPED, PAIRED, REVERSE, Batch, tag_end
from haplotool.formats.compression.inflate import uint16_at

MIN_READS = 5  # that show a trait, before it counts

# Each share is of the group's reads. Half of all ligations invert one end; chimeras of ordinary pairs are under 1%.
MIN_INVERTED_SHARE = 0.04
MIN_OUTWARD_SHARE = 0.2  # mate pairs are mixed with ordinary ones
MIN_BARCODED_SHARE = 0.2
MIN_SPLIT_SHARE, MIN_MUCH_SPLIT_SHARE = 0.6, 0.3  # a structural variant splits a read once, or in one place only
MIN_MONOMER_SHARE = 0.05  # few of a concatemer's other pieces lie in the stretches that are sampled

_MATE_REVERSE = 0x20

LIBRARY = np.dtype([("kind", np.int64), ("has_methylation", np.bool_), ("n_sampled", np.int64), ("read_n50", np.int64)])

_TRAITS = ("inverted", "outward", "barcoded", "split", "much_split", "monomer", "methylated")
SIGHTING = np.dtype(
    [*((name, np.int64) for name in ("group", "start", "end", "concatemer")), *((name, np.bool_) for name in _TRAITS)],
    align=True,
)


def sight(batch: Batch, reads: ReadFilter, start: int, end: int) -> Array:
    """A SIGHTING of each record that counts, among those over a stretch."""
    found = np.zeros(len(batch.records), SIGHTING)
    return found[: _sight(batch, reads, start, end, found)].copy()


def recognise(sightings: Array, n_groups: int) -> Array:
    """A LIBRARY for each read group."""
    groups, libraries = sightings["group"], np.zeros(n_groups, LIBRARY)
    libraries["n_sampled"] = totals = np.bincount(groups, minlength=n_groups)

    def shown(trait: Array, share: float) -> Array:
        return np.bincount(groups[trait], minlength=n_groups) >= np.maximum(share * totals, MIN_READS)

    signs = {
        BARCODES: shown(sightings["barcoded"], MIN_BARCODED_SHARE),
        LIGATION_PAIRS: shown(sightings["inverted"], MIN_INVERTED_SHARE),
        MATE_PAIRS: shown(sightings["outward"], MIN_OUTWARD_SHARE),
        CONCATEMERS: shown(sightings["monomer"] | _share_a_read(sightings), MIN_MONOMER_SHARE)
        | (shown(sightings["split"], MIN_SPLIT_SHARE) & shown(sightings["much_split"], MIN_MUCH_SPLIT_SHARE)),
    }
    libraries["kind"] = np.select(list(signs.values()), list(signs), ORDINARY)
    libraries["has_methylation"][groups[sightings["methylated"]]] = True
    libraries["read_n50"] = _n50_by_group(sightings["end"] - sightings["start"], groups, n_groups)
    return libraries


def _n50_by_group(lengths: Array, groups: Array, n_groups: int) -> Array:
    """Half of a group's bases are in alignments that are no longer; 0 for a group that has none."""
    ordered, bases = np.sort(groups << 32 | lengths) & 0xFFFFFFFF, np.bincount(groups, lengths, n_groups)
    middles = np.cumsum(ordered).searchsorted(np.cumsum(bases) - bases / 2)
    return np.append(ordered, 0)[middles] * (bases > 0)


def _share_a_read(sightings: Array) -> Array:
    """Which lie apart from another with the same MI. The copies of one molecule, which MI also marks, overlap."""
    order = np.flatnonzero(sightings["concatemer"] != NO_TAG)
    order = order[np.lexsort((sightings["start"][order], sightings["concatemer"][order]))]
    left, right = sightings[order[:-1]], sightings[order[1:]]
    found = np.zeros(len(sightings), np.bool_)
    found[order[1:]] = (left["concatemer"] == right["concatemer"]) & (left["end"] <= right["start"])
    return found


@leaf
def _see_tags(data: Array, record: Any, seen: Any) -> None:
    at, is_single = record.tags_at, record.flag & PAIRED == 0
    while at < record.end_at:
        end = tag_end(data, at, record.end_at)
        if end > record.end_at:
            break
        name = uint16_at(data, at)
        seen.methylated |= (name == MM) | (name == OLD_MM)
        seen.monomer |= name == XC and data[at + 2] == ord("B") and is_single
        if name == SA and is_single:
            n_others = 0
            for letter in data[at:end]:
                n_others += letter == ord(";")
            seen.split, seen.much_split = True, n_others > 1
        at = end
    seen.barcoded = barcode_of(data, record) != NO_TAG
    seen.concatemer = concatemer_of(data, record) if is_single else NO_TAG


@lean_kernel
def _sight(batch: Batch, reads: ReadFilter, start: int, end: int, found: Array) -> int:
    count = 0
    for number in range(len(batch.records)):
        record = batch.records[number]
        if record.end <= start or record.start >= end:
            continue
        group = group_of(batch.data, record, reads)
        if group < 0:
            continue
        seen, count = found[count], count + 1
        seen.group, seen.start, seen.end = group, record.start, record.end
        _see_tags(batch.data, record, seen)
        is_paired = record.flag & (PAIRED | MATE_UNMAPPED) == PAIRED and record.mate_contig == record.contig
        if is_paired and abs(record.mate_start - record.start) > MAX_FRAGMENT_BASES:
            is_reverse = record.flag & REVERSE != 0
            seen.inverted = is_reverse == (record.flag & _MATE_REVERSE != 0)
            seen.outward = not seen.inverted and is_reverse == (record.start < record.mate_start)
    return count
