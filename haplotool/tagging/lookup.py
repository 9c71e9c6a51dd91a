"""Each record's tag: by a verdict of its own, or else by that of its read or barcoded molecule, if that is near."""

import functools
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from haplotool.core.arrays import Array, join_records
from haplotool.evidence.reads.libraries.tags import NO_TAG
from haplotool.evidence.reads.read_filter import ReadFilter
from haplotool.formats.alignments.bam_records import PAIRED, REVERSE, SECONDARY, SUPPLEMENTARY, Batch
from haplotool.formats.tables.haplotag_list import UNTAGGED
from haplotool.tagging.grouping import best_of_each, number_groups
from haplotool.tagging.identities import MAX_MATE_GAP, HashIndex, belong_to, identify, is_mate
from haplotool.tagging.options import MAX_CONFIDENCE, HaplotagOptions, Supplementary
from haplotool.tagging.rewriting import Tags
from haplotool.tagging.verdicts import BARCODED, PART, PIECE, READ, VERDICT, VerdictStore, stretch_of

_NONE = -1  # in place of a row
_DEPENDENT = (Supplementary.SKIP, Supplementary.COPY_PRIMARY)  # modes in which a part's own alleles do not count
_NOT_COPYING = (Supplementary.SKIP, Supplementary.INDEPENDENT_OR_SKIP)


def rounded(confidences: Array) -> Array:
    """As PC has them."""
    return np.minimum(confidences + 0.5, MAX_CONFIDENCE).astype(np.int64)


class Lookup:
    """Tags for batches that come in order. `samples` are numbered as their barcodes were in the first pass."""

    def __init__(self, store: VerdictStore, samples: Sequence[ReadFilter], options: HaplotagOptions) -> None:
        self._store, self._samples = store, samples
        self._stretch = functools.lru_cache(maxsize=1)(lambda number: _Stretch(store.of(number), options))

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
        records = identify(batch, with_barcodes)
        if with_barcodes:
            barcodes, records["barcode"] = records["barcode"].copy(), NO_TAG
            for number, reads in enumerate(self._samples):
                own = belong_to(batch, reads) & (barcodes != NO_TAG)
                records["barcode"][own] = barcodes[own] ^ number
        return records


class _Stretch:
    """The verdicts that the records of one stretch can use. Its methods take IDENTITYs, and give rows of them."""

    def __init__(self, verdicts: Array, options: HaplotagOptions) -> None:
        self._options = options
        self.has_barcodes, self._has_pieces = BARCODED in verdicts["kind"], PIECE in verdicts["kind"]
        keys, self._own, places, counts = np.unique(verdicts["key"], True, True, True)
        self._keys = HashIndex(keys)
        self._verdicts = join_records([verdicts, _reconciled(verdicts.compress(counts[places] > 1))], VERDICT)
        self._own[counts > 1] = np.arange(len(verdicts), len(self._verdicts))
        confidences = rounded(self._verdicts["confidence"])
        self.tags = Tags(self._verdicts["haplotype"], self._verdicts["block"]["phase_set"], confidences)
        self._is_sure = np.r_[confidences >= options.min_confidence, False]  # the last is that of _NONE
        self._lenders = functools.cache(functools.partial(_Lenders, verdicts, self._is_sure[: len(verdicts)]))

    def rows_for(self, records: Array) -> Array:
        mode, is_part = self._options.tag_supplementary, records["flag"] & SUPPLEMENTARY != 0
        rows = self._by_key(records["pair"])
        if self._has_pieces:
            rows = np.where(rows == _NONE, self._by_key(records["own"]), rows)
        rows[is_part & ~(self._is_sure[rows] & (mode not in _DEPENDENT))] = _NONE
        may_borrow = ~is_part | (mode not in _NOT_COPYING)
        for kind, borrowers in (
            (READ, is_part & may_borrow),
            (PART, mode == Supplementary.BY_PLACE),
            (BARCODED, may_borrow & (records["barcode"] != NO_TAG)),
        ):
            waiting = np.flatnonzero(borrowers & (rows == _NONE))
            if len(waiting) and len((lenders := self._lenders(kind)).rows):
                rows[waiting] = self._borrow(records.take(waiting), kind, lenders)
        return np.where(self._is_sure[rows] & (records["flag"] & SECONDARY == 0), rows, _NONE)

    def _by_key(self, keys: Array) -> Array:
        places = self._keys.find(keys)
        return np.where(places < 0, _NONE, self._own[places])

    def _borrow(self, records: Array, kind: int, lenders: "_Lenders") -> Array:
        """The nearer of the lenders on each side, of those that are near enough and in no other block."""
        options, (starts, ends) = self._options, _extents(records)
        rows = lenders.around(records["barcode" if kind == BARCODED else "name"], starts)
        lent = self._verdicts.take(rows)
        block, gaps = lent["block"], np.maximum(lent["start"] - ends, starts - lent["end"])
        limit = options.linked_read_distance_cutoff if kind == BARCODED else options.supplementary_distance
        fit = (rows != _NONE) & (block["contig"] == records["contig"]) & (gaps <= limit)
        if kind != BARCODED and options.supplementary_strand_match:
            fit &= (lent["is_reverse"] == (records["flag"] & REVERSE != 0)) | (records["flag"] & PAIRED != 0)
        if kind != READ or options.tag_supplementary == Supplementary.BY_PLACE:
            fit &= (starts <= block["last"]) | (ends <= block["right"])
            fit &= (ends > block["first"]) | (starts > block["left"])
        later = fit[1] & ~(fit[0] & (gaps[0] <= gaps[1]))
        return np.where(later, rows[1], np.where(fit[0], rows[0], _NONE))


class _Lenders:
    """The sure verdicts of one kind, by name and position."""

    def __init__(self, verdicts: Array, is_sure: Array, kind: int) -> None:
        rows = np.flatnonzero(verdicts["kind"] == kind)
        if kind == READ:  # nothing says whose part it is, where several reads have one name
            names = np.sort(verdicts["name"][rows[np.unique(verdicts["key"][rows], return_index=True)[1]]])
            rows = rows[~np.isin(verdicts["name"][rows], names[1:][names[1:] == names[:-1]])]
        rows = rows[is_sure[rows]]
        self.rows = rows[np.lexsort((verdicts["start"][rows], verdicts["name"][rows]))]
        names, self._ranks = np.unique(verdicts["name"][self.rows], return_inverse=True)
        self._names = HashIndex(names)
        self._places = (self._ranks << 32) + verdicts["start"][self.rows]

    def around(self, names: Array, positions: Array) -> Array:
        """(2, names): the row with that name that starts last before each position, and the next."""
        ranks = self._names.find(names)
        after = np.searchsorted(self._places, (ranks << 32) + positions)
        sides = np.array([after - 1, after]).clip(0, len(self.rows) - 1)
        return np.where(self._ranks[sides] == ranks, self.rows[sides], _NONE)


def _extents(records: Array) -> tuple[Array, Array]:
    """Mates that lie together get the same, so that they borrow alike."""
    starts, mates = records["start"].astype(np.int64), records["mate_start"]
    together = is_mate(records["flag"]) & (records["contig"] == records["mate_contig"])
    together &= np.abs(starts - mates) <= MAX_MATE_GAP
    ends = np.where(together, np.maximum(starts, mates) + 1, records["end"])
    return np.where(together, np.minimum(starts, mates), starts), ends


def _reconciled(verdicts: Array) -> Array:
    """One for each key, in order, from those of far mates. In one block they add up; else the surer stands."""
    block = verdicts["block"]
    blocks, _ = number_groups(verdicts["key"], block["contig"], block["phase_set"])
    claims, firsts = number_groups(blocks, verdicts["haplotype"])
    merged, confidences = verdicts.take(firsts), verdicts["confidence"]
    merged["confidence"] = 2 * np.bincount(claims, confidences) - np.bincount(blocks, confidences)[blocks[firsts]]
    return merged.take(best_of_each(merged["key"], merged["confidence"]))
