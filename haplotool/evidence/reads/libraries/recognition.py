"""Telling each read group's library from a sample of its reads."""

from typing import Any

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import leaf, lean_kernel
from haplotool.evidence.reads.libraries.barcode_checks import clustering_of
from haplotool.evidence.reads.libraries.kinds import (
    BARCODES,
    CONCATEMERS,
    LIGATION_PAIRS,
    MATE_PAIRS,
    MAX_FRAGMENT_BASES,
    ORDINARY,
)
from haplotool.evidence.reads.libraries.tags import MM, NO_TAG, OLD_MM, SA, XC, barcode_of, is_numbered, molecule_of
from haplotool.evidence.reads.read_filter import ReadFilter, group_of
from haplotool.formats.alignments.bam_records import FIRST_MATE, MATE_UNMAPPED, PAIRED, REVERSE, Batch, tag_end
from haplotool.formats.compression.inflate import uint16_at

MIN_READS = 5  # that show a trait, before it counts

# Each share is of the group's reads. Half of all ligations invert one end; chimeras of ordinary pairs are under 1%.
MIN_INVERTED_SHARE = 0.04
MIN_OUTWARD_SHARE = 0.2  # mate pairs are mixed with ordinary ones
MIN_BARCODED_SHARE = 0.2
MIN_SPLIT_SHARE, MIN_MUCH_SPLIT_SHARE = 0.6, 0.3  # a structural variant splits a read once, or in one place only
MIN_MONOMER_SHARE = 0.05  # few of a concatemer's other pieces lie in the stretches that are sampled

# A poor Hi-C library has fewer inverted pairs, but they lie at every distance. Those of an inversion, of chimeras and
# of amplification by MDA keep within a few doublings of distance, so the fullest such window is not counted.
MIN_SCATTERED_SHARE, MIN_NOTED_SHARE, MIN_SCATTERED = 0.005, 0.002, 20
WINDOW_DOUBLINGS = 4

_MATE_REVERSE = 0x20

LIBRARY = np.dtype(
    [
        *((name, np.int64) for name in ("kind", "n_sampled", "read_n50")),
        *((name, np.bool_) for name in ("has_methylation", "has_pairs", "has_few_ligations", "has_random_barcodes")),
        ("needs_proof", np.bool_),  # its barcodes count only where they are seen to share haplotypes
        ("uses_molecule_tag", np.bool_),  # MI tells a barcode's molecules apart
    ]
)

_NUMBERS = ("group", "start", "end", "flag", "barcode", "molecule", "mate_distance")
_TRAITS = ("inverted", "outward", "split", "much_split", "monomer", "methylated", "numbered")
SIGHTING = np.dtype([*((name, np.int64) for name in _NUMBERS), *((name, np.bool_) for name in _TRAITS)], align=True)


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

    is_barcoded = shown(sightings["barcode"] != NO_TAG, MIN_BARCODED_SHARE)
    for group in np.flatnonzero(is_barcoded):
        _check_barcodes(sightings[groups == group], libraries[group])
    n_scattered = _count_scattered(sightings[sightings["inverted"]], n_groups)
    is_split = shown(sightings["split"], MIN_SPLIT_SHARE) & shown(sightings["much_split"], MIN_MUCH_SPLIT_SHARE)
    signs = [
        (BARCODES, is_barcoded & ~libraries["has_random_barcodes"]),
        (LIGATION_PAIRS, shown(sightings["inverted"], MIN_INVERTED_SHARE)),
        (MATE_PAIRS, shown(sightings["outward"], MIN_OUTWARD_SHARE)),
        (LIGATION_PAIRS, n_scattered >= np.maximum(MIN_SCATTERED_SHARE * totals, MIN_SCATTERED)),
        (CONCATEMERS, is_split | shown(sightings["monomer"] | _share_a_read(sightings), MIN_MONOMER_SHARE)),
    ]
    libraries["kind"] = np.select([sign for _, sign in signs], [kind for kind, _ in signs], ORDINARY)
    libraries["has_few_ligations"] = n_scattered >= np.maximum(MIN_NOTED_SHARE * totals, MIN_SCATTERED)
    libraries["has_methylation"][groups[sightings["methylated"]]] = True
    libraries["has_pairs"][groups[sightings["flag"] & PAIRED != 0]] = True
    libraries["read_n50"] = _n50_by_group(sightings["end"] - sightings["start"], groups, n_groups)
    return libraries


def _check_barcodes(sightings: Array, library: Any) -> None:
    """Of a pair, the first mate stands for both."""
    own = sightings[(sightings["barcode"] != NO_TAG) & (sightings["flag"] & (PAIRED | FIRST_MATE) != PAIRED)]
    found = clustering_of(own["start"], own["barcode"], own["molecule"])
    library["needs_proof"], library["has_random_barcodes"], library["uses_molecule_tag"] = found


def _count_scattered(pairs: Array, n_groups: int) -> Array:
    """For each group, its pairs outside the fullest window of distances."""
    below = np.zeros((n_groups, 33), np.int64)
    np.add.at(below, (pairs["group"], np.log2(pairs["mate_distance"]).astype(np.int64)), 1)
    below = below.cumsum(1)
    scattered: Array = below[:, -1] - (below[:, WINDOW_DOUBLINGS:] - below[:, :-WINDOW_DOUBLINGS]).max(1)
    return scattered


def _n50_by_group(lengths: Array, groups: Array, n_groups: int) -> Array:
    """Half of a group's bases are in alignments that are no longer; 0 for a group that has none."""
    ordered, bases = np.sort(groups << 32 | lengths) & 0xFFFFFFFF, np.bincount(groups, lengths, n_groups)
    middles = np.cumsum(ordered).searchsorted(np.cumsum(bases) - bases / 2)
    return np.append(ordered, 0)[middles] * (bases > 0)


def _share_a_read(sightings: Array) -> Array:
    """Which lie apart from another with the same name in MI. Copies of one molecule, which MI also marks, overlap."""
    is_named = (sightings["molecule"] != NO_TAG) & ~sightings["numbered"]
    order = np.flatnonzero(is_named & (sightings["flag"] & PAIRED == 0))
    names = sightings["molecule"] + sightings["group"]
    order = order[np.lexsort((sightings["start"][order], names[order]))]
    left, right = sightings[order[:-1]], sightings[order[1:]]
    found = np.zeros(len(sightings), np.bool_)
    found[order[1:]] = (np.diff(names[order]) == 0) & (left["end"] <= right["start"])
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
    seen.barcode, seen.molecule = barcode_of(data, record), molecule_of(data, record)
    seen.numbered = is_numbered(data, record)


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
        seen.group, seen.start, seen.end, seen.flag = group, record.start, record.end, record.flag
        _see_tags(batch.data, record, seen)
        is_paired = record.flag & (PAIRED | MATE_UNMAPPED) == PAIRED and record.mate_contig == record.contig
        seen.mate_distance = abs(record.mate_start - record.start)
        if is_paired and seen.mate_distance > MAX_FRAGMENT_BASES:
            is_reverse = record.flag & REVERSE != 0
            seen.inverted = is_reverse == (record.flag & _MATE_REVERSE != 0)
            seen.outward = not seen.inverted and is_reverse == (record.start < record.mate_start)
    return count
