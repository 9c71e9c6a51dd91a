"""A table from molecules to their haplotypes, in which every record of a molecule finds the same answer.

A molecule is known by its name and read group. Where several bear one name, their places tell them apart.
"""

from typing import Any

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import as_int, leaf, lean_kernel
from haplotool.evidence.reads.molecules import MAX_SPLIT_GAP
from haplotool.evidence.reads.read_filter import hash_bytes, mix
from haplotool.formats.alignments.bam_records import PAIRED, SECONDARY, SUPPLEMENTARY, Batch, find_tag

VERDICT = np.dtype(
    [
        ("key", np.int64),  # of the name and read group
        ("place", np.int32),  # a hash of the primary alignment, ANYWHERE or ASTRAY
        ("block", np.int32),  # counted over all contigs and samples, from FIRST_BLOCK
        ("votes", np.float32),  # phred-scaled odds of haplotype 1
    ]
)
_EMPTY, _SHARED_NAME, FIRST_BLOCK = range(3)
ANYWHERE = 0  # a supplementary alignment need not say where its primary one is
ASTRAY = 2  # it says so, and that is far away. Hashes are odd.
_SLOTS_PER_VERDICT = 1.75  # two reads of one name take three, and a search is quick only among empty ones
_IDENTIFYING_BYTES = 512  # of a read's packed bases: amplicons differ in nothing else
_RG, _SA = (int.from_bytes(name, "little") for name in (b"RG", b"SA"))
_SPREAD = 0x61C8864680B583EB  # 2^64 over the golden ratio, negated


@leaf
def _key(data: Array, record: Any) -> int:
    start, end = find_tag(data, record, _RG)
    return mix(hash_bytes(data, record.name_at, record.name_at + record.name_length), hash_bytes(data, start, end))


@leaf
def _place(data: Array, record: Any) -> int:
    if record.flag & SUPPLEMENTARY:
        return ANYWHERE
    own = (record.contig << 32) + record.start
    if record.flag & PAIRED:
        mate = (record.mate_contig << 32) + record.mate_start
        value = mix(min(own, mate) * _SPREAD, max(own, mate))
    else:
        value = mix(
            hash_bytes(data, record.bases_at, min(record.qualities_at, record.bases_at + _IDENTIFYING_BYTES)), own
        )
    return value * _SPREAD >> 32 | 1


@leaf
def _is_astray(data: Array, record: Any) -> bool:
    """Whether a supplementary alignment lies far from the position that its SA tag lists first, the primary one's."""
    at, end = find_tag(data, record, _SA)
    commas = position = 0
    while at < end and commas < 2:
        if data[at] == ord(","):
            commas += 1
        elif commas:
            position = 10 * position + as_int(data[at]) - ord("0")
        at += 1
    return commas == 2 and not record.start - MAX_SPLIT_GAP <= position <= record.end + MAX_SPLIT_GAP


@lean_kernel
def identify(batch: Batch, alignments: Array, verdicts: Array) -> None:
    """Fill in the key and place of each ALIGNMENT."""
    for row in range(len(alignments)):
        record = batch.records[alignments[row].record]
        verdicts[row].key, verdicts[row].place = _key(batch.data, record), _place(batch.data, record)
        if record.flag & SUPPLEMENTARY and _is_astray(batch.data, record):
            verdicts[row].place = ASTRAY


@leaf
def _slot(table: Array, key: int) -> int:
    """Where the key is, or would go."""
    at = (key * _SPREAD >> 24 & (1 << 40) - 1) % len(table)
    while table[at].block != _EMPTY and table[at].key != key:
        at = at + 1 if at + 1 < len(table) else 0
    return at


@leaf
def _differ(place: int, other: int) -> bool:
    return place != other and place != ANYWHERE and other != ANYWHERE


@leaf
def _merge(table: Array, key: int, verdict: Any) -> None:
    """Votes in one block add up, and of two blocks the surer one stands.

    A part that was not joined to its primary alignment may be from another molecule, so it never overrules that.
    """
    slot = table[_slot(table, key)]
    if slot.place != ANYWHERE and verdict.place == ANYWHERE:
        return
    outranks = slot.block == _EMPTY or (slot.place == ANYWHERE and verdict.place != ANYWHERE)
    if slot.block == verdict.block and not outranks:
        slot.votes += verdict.votes
    elif outranks or abs(verdict.votes) > abs(slot.votes):
        slot.key, slot.place, slot.block, slot.votes = key, verdict.place, verdict.block, verdict.votes


@lean_kernel
def _insert(table: Array, verdicts: Array) -> None:
    for number in range(len(verdicts)):
        verdict = verdicts[number]
        slot = table[_slot(table, verdict.key)]
        if slot.block >= FIRST_BLOCK and _differ(as_int(slot.place), as_int(verdict.place)):
            _merge(table, mix(slot.key, as_int(slot.place)), slot)
            slot.block = _SHARED_NAME
        if slot.block != _SHARED_NAME:
            _merge(table, verdict.key, verdict)
        elif verdict.place != ANYWHERE:
            _merge(table, mix(verdict.key, as_int(verdict.place)), verdict)


def build_table(parts: list[Array]) -> Array:
    """Empties `parts`, which holds arrays of VERDICT, so that they are freed as the table fills."""
    table = np.zeros(int(_SLOTS_PER_VERDICT * sum(map(len, parts))) + 1, VERDICT)
    parts.reverse()
    while parts:
        _insert(table, parts.pop())
    return table


@lean_kernel
def look_up(batch: Batch, table: Array, blocks: Array, votes: Array) -> None:
    """Each record's verdict. Its votes are 0 if there is none, as for every secondary alignment."""
    for number in range(len(batch.records)):
        record = batch.records[number]
        key, place = _key(batch.data, record), _place(batch.data, record)
        at = _slot(table, key)
        if table[at].block == _SHARED_NAME:
            at = _slot(table, mix(key, place))
        is_own = record.flag & SECONDARY == 0 and not _differ(as_int(table[at].place), place)
        blocks[number], votes[number] = table[at].block, table[at].votes if is_own else 0.0
