"""Each record's tag: by an assignment of its own, or else by that of its read or barcoded molecule, if that is near."""

import functools
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from haplotool.core.arrays import Array, join_records
from haplotool.evidence.reads.libraries.keys import barcode_keys
from haplotool.evidence.reads.libraries.tags import NO_TAG
from haplotool.evidence.reads.read_filter import ReadFilter
from haplotool.formats.alignments.bam_records import PAIRED, REVERSE, SECONDARY, SUPPLEMENTARY, Batch
from haplotool.formats.tables.haplotag_list import UNTAGGED
from haplotool.tagging.assignments import ASSIGNMENT, BARCODED, PART, PIECE, READ, AssignmentStore, stretch_of
from haplotool.tagging.grouping import best_of_each, number_groups
from haplotool.tagging.identities import MAX_MATE_GAP, HashIndex, identify, is_mate
from haplotool.tagging.options import MAX_CONFIDENCE, HaplotagOptions, Supplementary
from haplotool.tagging.rewriting import Tags

_NONE = -1  # in place of a row
_DEPENDENT = (Supplementary.SKIP, Supplementary.COPY_PRIMARY)  # modes in which a part's own alleles do not count
_NOT_COPYING = (Supplementary.SKIP, Supplementary.INDEPENDENT_OR_SKIP)


def rounded(confidences: Array) -> Array:
    """As PC has them."""
    return np.minimum(confidences + 0.5, MAX_CONFIDENCE).astype(np.int64)


class Lookup:
    """Tags for batches that come in order.

    `samples` has each one's filter and its LIBRARY per read group, in the order in which the first pass numbered them.
    """

    def __init__(
        self, store: AssignmentStore, samples: Sequence[tuple[ReadFilter, Array]], options: HaplotagOptions
    ) -> None:
        self._store, self._samples = store, samples
        self._stretch = functools.lru_cache(maxsize=1)(lambda number: _WindowAssignments(store.of(number), options))

    def tags(self, batch: Batch) -> Tags:
        tags = Tags(*np.full((3, len(batch.records)), UNTAGGED))
        numbers = stretch_of(batch.records["contig"], batch.records["start"])
        for start, end in pairwise([0, *(np.flatnonzero(np.diff(numbers)) + 1).tolist(), len(numbers)]):
            if (number := int(numbers[start])) in self._store:
                stretch, run = self._stretch(number), Batch(batch.data, batch.records[start:end])
                rows = stretch.rows_for(self._identify(run, stretch.has_barcodes))
                tagged = np.flatnonzero(rows != _NONE)
                for column, values in zip(tags, stretch.tags, strict=True):
                    column[start + tagged] = values[rows[tagged]]
        return tags

    def _identify(self, batch: Batch, with_barcodes: bool) -> Array:
        records = identify(batch)
        for number, (reads, libraries) in enumerate(self._samples if with_barcodes else ()):
            barcodes = barcode_keys(batch, reads, libraries)
            records["barcode"][barcodes != NO_TAG] = barcodes[barcodes != NO_TAG] ^ number
        return records


class _WindowAssignments:
    """The assignments that the records of one stretch can use. Its methods take IDENTITYs, and give rows of them."""

    def __init__(self, assignments: Array, options: HaplotagOptions) -> None:
        self._options = options
        self.has_barcodes, self._has_pieces = BARCODED in assignments["kind"], PIECE in assignments["kind"]
        keys, self._own, places, counts = np.unique(assignments["key"], True, True, True)
        self._keys = HashIndex(keys)
        self._assignments = join_records(
            [assignments, _reconciled(assignments.compress(counts[places] > 1))], ASSIGNMENT
        )
        self._own[counts > 1] = np.arange(len(assignments), len(self._assignments))
        confidences = rounded(self._assignments["confidence"])
        self.tags = Tags(self._assignments["haplotype"], self._assignments["block"]["phase_set"], confidences)
        self._is_sure = np.r_[confidences >= options.min_confidence, False]  # the last is that of _NONE
        self._donors = functools.cache(functools.partial(_Donors, assignments, self._is_sure[: len(assignments)]))

    def rows_for(self, records: Array) -> Array:
        mode, is_part = self._options.tag_supplementary, records["flag"] & SUPPLEMENTARY != 0
        rows = self._by_key(records["pair"])
        if self._has_pieces:
            rows = np.where(rows == _NONE, self._by_key(records["own"]), rows)
        rows[is_part & ~(self._is_sure[rows] & (mode not in _DEPENDENT))] = _NONE
        may_inherit = ~is_part | (mode not in _NOT_COPYING)
        for kind, recipients in (
            (READ, is_part & may_inherit),
            (PART, mode == Supplementary.BY_PLACE),
            (BARCODED, may_inherit & (records["barcode"] != NO_TAG)),
        ):
            waiting = np.flatnonzero(recipients & (rows == _NONE))
            if len(waiting) and len((donors := self._donors(kind)).rows):
                rows[waiting] = self._inherit(records.take(waiting), kind, donors)
        return np.where(self._is_sure[rows] & (records["flag"] & SECONDARY == 0), rows, _NONE)

    def _by_key(self, keys: Array) -> Array:
        places = self._keys.find(keys)
        return np.where(places < 0, _NONE, self._own[places])

    def _inherit(self, records: Array, kind: int, donors: "_Donors") -> Array:
        """The nearer of the donors on each side, of those that are near enough and in no other block."""
        options, (starts, ends) = self._options, _extents(records)
        rows = donors.around(records["barcode" if kind == BARCODED else "name"], starts)
        donated = self._assignments.take(rows)
        block, gaps = donated["block"], np.maximum(donated["start"] - ends, starts - donated["end"])
        limit = options.linked_read_distance_cutoff if kind == BARCODED else options.supplementary_distance
        fit = (rows != _NONE) & (block["contig"] == records["contig"]) & (gaps <= limit)
        if kind != BARCODED and options.supplementary_strand_match:
            fit &= (donated["is_reverse"] == (records["flag"] & REVERSE != 0)) | (records["flag"] & PAIRED != 0)
        if kind != READ or options.tag_supplementary == Supplementary.BY_PLACE:
            fit &= (starts <= block["last"]) | (ends <= block["right"])
            fit &= (ends > block["first"]) | (starts > block["left"])
        later = fit[1] & ~(fit[0] & (gaps[0] <= gaps[1]))
        return np.where(later, rows[1], np.where(fit[0], rows[0], _NONE))


class _Donors:
    """The sure assignments of one kind, by name and position."""

    def __init__(self, assignments: Array, is_sure: Array, kind: int) -> None:
        rows = np.flatnonzero(assignments["kind"] == kind)
        if kind == READ:  # nothing says whose part it is, where several reads have one name
            names = np.sort(assignments["name"][rows[np.unique(assignments["key"][rows], return_index=True)[1]]])
            rows = rows[~np.isin(assignments["name"][rows], names[1:][names[1:] == names[:-1]])]
        rows = rows[is_sure[rows]]
        self.rows = rows[np.lexsort((assignments["start"][rows], assignments["name"][rows]))]
        names, self._ranks = np.unique(assignments["name"][self.rows], return_inverse=True)
        self._names = HashIndex(names)
        self._places = (self._ranks << 32) + assignments["start"][self.rows]

    def around(self, names: Array, positions: Array) -> Array:
        """(2, names): the row with that name that starts last before each position, and the next."""
        ranks = self._names.find(names)
        after = np.searchsorted(self._places, (ranks << 32) + positions)
        sides = np.array([after - 1, after]).clip(0, len(self.rows) - 1)
        return np.where(self._ranks[sides] == ranks, self.rows[sides], _NONE)


def _extents(records: Array) -> tuple[Array, Array]:
    """Mates that lie together get the same, so that they inherit alike."""
    starts, mates = records["start"].astype(np.int64), records["mate_start"]
    together = is_mate(records["flag"]) & (records["contig"] == records["mate_contig"])
    together &= np.abs(starts - mates) <= MAX_MATE_GAP
    ends = np.where(together, np.maximum(starts, mates) + 1, records["end"])
    return np.where(together, np.minimum(starts, mates), starts), ends


def _reconciled(assignments: Array) -> Array:
    """One for each key, in order, from those of far mates. In one block they add up; else the surer stands."""
    block = assignments["block"]
    blocks, _ = number_groups(assignments["key"], block["contig"], block["phase_set"])
    claims, firsts = number_groups(blocks, assignments["haplotype"])
    merged, confidences = assignments.take(firsts), assignments["confidence"]
    merged["confidence"] = 2 * np.bincount(claims, confidences) - np.bincount(blocks, confidences)[blocks[firsts]]
    return merged.take(best_of_each(merged["key"], merged["confidence"]))
