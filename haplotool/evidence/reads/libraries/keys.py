"""Giving the alignments of a long-range library the key of all that they belong with."""

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import lean_kernel
from haplotool.evidence.reads.alleles.observe import Observations
from haplotool.evidence.reads.libraries.kinds import BARCODES, CONCATEMERS, LIGATION_PAIRS
from haplotool.evidence.reads.libraries.tags import NO_TAG, SA, barcode_of, concatemer_of
from haplotool.evidence.reads.read_filter import first_at_least, hash_bytes, mix
from haplotool.formats.alignments.bam_records import MATE_UNMAPPED, PAIRED, Batch, find_tag

MAX_MATE_BASES = 400  # on the reference; a record does not tell how long its mate is


def rekey(batch: Batch, found: Observations, kinds: Array, positions: Array, salt: int) -> Observations:
    """A barcode's key holds across read groups and files, which are often lanes of one library. Others get the salt.

    Most ligation pairs that touch a site touch no second one. They link nothing, and are not kept.
    """
    alignments = found.alignments.copy()
    kept = np.ones(len(alignments), np.bool_)
    _rekey(batch, alignments, kinds, positions, salt, kept)
    entries = np.repeat(kept, alignments["n_entries"])
    return found._replace(alignments=alignments[kept], columns=found.columns[entries], scores=found.scores[entries])


@lean_kernel
def _rekey(batch: Batch, alignments: Array, kinds: Array, positions: Array, salt: int, kept: Array) -> None:
    for number in range(len(alignments)):
        alignment = alignments[number]
        record, kind = batch.records[alignment.record], kinds[alignment.group]
        barcode = barcode_of(batch.data, record) if kind == BARCODES else NO_TAG
        concatemer = concatemer_of(batch.data, record) if kind == CONCATEMERS else NO_TAG
        if concatemer != NO_TAG:
            alignment.key = mix(concatemer, alignment.group)
        elif kind == LIGATION_PAIRS and record.flag & PAIRED:
            name = hash_bytes(batch.data, record.name_at, record.name_at + record.name_length)
            alignment.key = mix(name, alignment.group)
            site = first_at_least(positions, record.mate_start)
            has_mate = record.flag & MATE_UNMAPPED == 0 and record.mate_contig == record.contig
            has_mate &= site < len(positions) and positions[site] < record.mate_start + MAX_MATE_BASES
            kept[number] = has_mate or alignment.n_entries > 1 or find_tag(batch.data, record, SA)[1] > 0
        alignment.key = alignment.key ^ salt if barcode == NO_TAG else barcode
