import numpy as np
import pytest

from haplotool.formats.variants.phased_calls import (
    NO_BLOCK,
    UNLABELLED,
    UNPHASED,
    ChunkTable,
    chunk_calls,
    contig_calls,
    join_calls,
)
from haplotool.formats.variants.reader import Chunk


def chunk(*records, contig="chr1"):
    """Each record is `REF ALT FORMAT CALL...`."""
    rows = [record.split() for record in records]
    lines = ["\t".join([contig, str(at), ".", *row[:2], ".", ".", ".", *row[2:]]) for at, row in enumerate(rows, 1)]
    return Chunk(contig, [line.encode() for line in lines], list(range(1, len(lines) + 1)))


@pytest.mark.parametrize(
    ("record", "first", "second", "label"),
    [
        ("A C GT:PS 1|0:7", b"C", b"A", b"7"),
        ("A C GT:PS 0|1:PATMAT", b"A", b"C", b"PATMAT"),
        ("A C GT 0|1", b"A", b"C", UNLABELLED),
        ("A C GT:GQ:PS 0|1:30", b"A", b"C", UNLABELLED),
        ("A C GT:PS 0|1:.", b"A", b"C", UNLABELLED),
        ("A C GT:PSV 0|1:7", b"A", b"C", UNLABELLED),
        ("A C GT:PS 1/0:7", b"C", b"A", UNPHASED),
        ("a c,gt GT:PS 2|1:7", b"GT", b"C", b"7"),
        ("A C,<NON_REF> GT 0/1", b"A", b"C", UNPHASED),
        ("A C GT:HP 0/1:7-1,7-2", b"A", b"C", b"7"),
        ("A C GT:HP 0/1:7-2,7-1", b"C", b"A", b"7"),
        ("A C GT:HP 1/0:7-2,7-1", b"A", b"C", b"7"),
        ("A C GT:PSL |0|1:b,a", b"C", b"A", b"a,b"),
        ("A C GT:PSL /0|1:.,b", b"C", b"A", b"b,."),
        ("A C GT:PS:PSL 0|1:7:.", b"A", b"C", b"7"),
        ("A C GT:PSL 0|1:a,a", b"A", b"C", UNPHASED),
        ("A C GT:HP 0/1:5", b"A", b"C", UNPHASED),
    ],
)
def test_spellings_of_phase(record, first, second, label):
    calls = chunk_calls(chunk(record), 0)
    assert (calls.first.tolist(), calls.second.tolist(), calls.labels.tolist()) == ([first], [second], [label])


def test_only_diploid_heterozygous_calls_are_read():
    others = [f"A C GT {genotype}" for genotype in ("1|1", "./.", ".|1", "1", "0|1|1", "0|2")]
    calls = chunk_calls(chunk(*others, "A . GT 0|1", "A C DP 9", "A C GT 0|1"), 0)
    assert (calls.records.tolist(), calls.positions.tolist()) == ([8], [9])


def test_qualities_that_are_missing_or_unreadable_are_nan():
    calls = chunk_calls(chunk("A C GT:PQ:LQ 0|1:12.5:40", "A C GT:PQ:LQ 0|1:high:.", "A C GT:PQ:LQ 0|1:-1"), 0)
    np.testing.assert_equal(
        [calls.site_qualities, calls.link_qualities], [[12.5, np.nan, np.nan], [40, np.nan, np.nan]]
    )


def test_blocks_are_numbered_as_they_appear():
    numbers, names = chunk_calls(
        chunk(*(f"A C GT:PS {call}" for call in ("0|1:9", "0/1", "0|1:2", "1|0:9"))), 0
    ).blocks()
    assert (numbers.tolist(), names) == ([0, NO_BLOCK, 1, 0], [b"9", b"2"])


def test_chunks_are_joined_by_contig_for_each_sample():
    chunks = [chunk("A C GT 0|1 0|0"), chunk("A C GT 1|0 0|1"), chunk("A C GT 0|0 1|0", contig="chr2")]
    found = {contig: [calls.records.tolist() for calls in both] for contig, both in contig_calls(chunks, [0, 1])}
    assert found == {"chr1": [[0, 1], [1]], "chr2": [[], [0]]}
    assert len(join_calls([]).positions) == 0


def test_polyploid_calls_are_read_on_request():
    records = ("A C,G GT 2|2|0|1", "A C GT:HP 0/0/1:7-3,7-1,7-2", "A C GT 0|1/1", "A C GT 1|1|1", "A C GT 0|1|.")
    calls = ChunkTable(chunk(*records)).calls(0, polyploid=True)
    assert calls.haplotypes.tolist() == [(2, 2, 0, 1), (0, 1, 0), (0, 1, 1)]
    assert calls.labels.tolist() == [UNLABELLED, b"7", UNPHASED]


def test_psl_sets_that_share_a_name_are_one_block():
    calls = join_calls([chunk_calls(chunk(f"A C GT:PSL:PSQ {call}"), 0) for call in ("0|1:a,b:9,7", "/0|1:.,b:.,5")])
    assert (calls.labels.tolist(), calls.haplotypes.tolist()) == ([b"a,b"] * 2, [(0, 1)] * 2)
    assert (calls.first.tolist(), calls.site_qualities.tolist()) == ([b"A", b"A"], [7, 5])
