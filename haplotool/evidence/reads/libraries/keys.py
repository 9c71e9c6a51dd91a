"""The keys that tie together the alignments of a long-range library: those of a ligation, and those of a barcode."""

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import lean_kernel
from haplotool.evidence.reads.alleles.observe import Observations
from haplotool.evidence.reads.libraries.kinds import CONCATEMERS, LIGATION_PAIRS
from haplotool.evidence.reads.libraries.tags import BARCODE_FACTOR, NO_TAG, SA, barcode_of, molecule_of
from haplotool.evidence.reads.read_filter import (
    OTHER_SAMPLE,
    ReadFilter,
    first_at_least,
    hash_bytes,
    mix,
    read_group_of,
)
from haplotool.formats.alignments.bam_records import MATE_UNMAPPED, PAIRED, Batch, find_tag

MAX_MATE_BASES = 400  # on the reference; a record does not tell how long its mate is


def key_ligations(batch: Batch, found: Observations, kinds: Array, positions: Array) -> Observations:
    """A copy in which the pieces of a ligation have one key.

    Most ligation pairs that touch a site touch no second one. They link nothing, and are not kept.
    """
    alignments = found.alignments.copy()
    kept = np.ones(len(alignments), np.bool_)
    _key_ligations(batch, alignments, kinds, positions, kept)
    entries = np.repeat(kept, alignments["n_entries"])
    return found._replace(alignments=alignments[kept], columns=found.columns[entries], scores=found.scores[entries])


def barcode_keys(batch: Batch, reads: ReadFilter, libraries: Array) -> Array:
    """Each record's barcode, with its MI in the libraries where that tells molecules apart.

    It is NO_TAG without a good barcode, and for another sample's records. A key holds across read groups and files,
    which are often lanes of one library.
    """
    keys = np.empty(len(batch.records), np.int64)
    _key_barcodes(batch, reads, libraries["uses_molecule_tag"].copy(), keys)
    return keys


@lean_kernel
def _key_ligations(batch: Batch, alignments: Array, kinds: Array, positions: Array, kept: Array) -> None:
    for number in range(len(alignments)):
        alignment = alignments[number]
        record, kind = batch.records[alignment.record], kinds[alignment.group]
        concatemer = molecule_of(batch.data, record) if kind == CONCATEMERS else NO_TAG
        if concatemer != NO_TAG:
            alignment.key = mix(concatemer, alignment.group)
        elif kind == LIGATION_PAIRS and record.flag & PAIRED:
            name = hash_bytes(batch.data, record.name_at, record.name_at + record.name_length)
            alignment.key = mix(name, alignment.group)
            site = first_at_least(positions, record.mate_start)
            has_mate = record.flag & MATE_UNMAPPED == 0 and record.mate_contig == record.contig
            has_mate &= site < len(positions) and positions[site] < record.mate_start + MAX_MATE_BASES
            kept[number] = has_mate or alignment.n_entries > 1 or find_tag(batch.data, record, SA)[1] > 0


@lean_kernel
def _key_barcodes(batch: Batch, reads: ReadFilter, uses_molecule_tag: Array, keys: Array) -> None:
    for number in range(len(batch.records)):
        record = batch.records[number]
        group = read_group_of(batch.data, record, reads)
        keys[number] = barcode_of(batch.data, record) if group != OTHER_SAMPLE else NO_TAG
        if keys[number] != NO_TAG and uses_molecule_tag[group]:
            keys[number] = (BARCODE_FACTOR * keys[number] + molecule_of(batch.data, record)) | 1
