import random
import re

import numpy as np
import pysam
import pytest

from haplotool.evidence.reads.read_filter import ReadFilter
from haplotool.evidence.reads.region_reads import read_region
from haplotool.evidence.reads.scanning import ReadFile
from haplotool.formats.alignments.file import Alignments
from haplotool.formats.alignments.modifications import UNFIT
from tests.builders import Read, sam_text, write_alignments

BASES = "ACGTCCGGACGC"  # CpGs at 1, 5 and 9


def calls_of(tmp_path, reads):
    """For each read, its level by position, or UNFIT."""
    with Alignments(write_alignments(tmp_path / "reads.bam", sam_text(reads))) as file:
        found = read_region([ReadFile(file, ReadFilter.of({}, 0, 0), "chr1")], 0, 6000)
    calls = zip(found.positions.tolist(), found.levels.tolist(), strict=True)
    return [UNFIT if count == UNFIT else dict(next(calls) for _ in range(count)) for count in found.reads["n_calls"]]


@pytest.mark.parametrize(
    ("tags", "flag", "cigar", "expected"),
    [
        ("MM:Z:C+m?,0,1; ML:B:C,200,10", 0, "12M", {1: 200, 5: 10}),
        ("MM:Z:C+m.,2; ML:B:C,200", 0, "12M", {1: 0, 5: 200, 9: 0}),
        ("Mm:Z:C+m,2; Ml:B:C,200", 0, "12M", {1: 0, 5: 200, 9: 0}),
        ("MM:Z:C+m;", 0, "12M", {1: 0, 5: 0, 9: 0}),
        ("MM:Z:C+m?,0;", 0, "12M", {1: 255}),
        ("MM:Z:C+m?,0,1; ML:B:C,200,10", 16, "12M", {9: 200, 5: 10}),
        ("MM:Z:C+hm?,0,1; ML:B:C,1,200,2,10", 0, "12M", {1: 201, 5: 12}),
        ("MM:Z:C+76792?,0;C+27551?,0; ML:B:C,1,200", 0, "12M", {1: 201}),
        ("MM:Z:A+a?,0,0;C+fm?,0; ML:B:C,1,2,3,200", 0, "12M", {1: 200}),
        ("MM:Z:C+m?,0;G-m?,0,0; ML:B:C,200,100,10", 0, "12M", {1: 150, 5: 10}),
        ("MM:Z:G-m?,1; ML:B:C,200", 16, "12M", {9: 200}),
        ("MM:Z:C+m?,0,1,0; ML:B:C,1,2,3", 0, "3S4M10D1M3I1M", {2: 2}),
        ("MM:Z:C+m?,0; ML:B:C,200 MN:i:12", 0, "500H12M", {1: 200}),
        ("MM:Z:C+m?,0; ML:B:C,200 MN:i:512", 0, "500H12M", UNFIT),
        ("MM:Z:C+m?,5; ML:B:C,200", 0, "12M", UNFIT),
        ("MM:Z:C+m?,0,0; ML:B:C,200", 0, "12M", UNFIT),
        ("MM:Z:C+m?,0; ML:B:C,200,1", 0, "12M", UNFIT),
        ("MM:Z:C+m?,x; ML:B:C,200", 0, "12M", UNFIT),
        ("MM:Z:C+m?,0; ML:B:S,200", 0, "12M", UNFIT),
        ("MM:Z:C+m?,0,,0; ML:B:C,1,2,3", 0, "12M", UNFIT),
        ("MM:Z:C+m?,0,; ML:B:C,1,2", 0, "12M", UNFIT),
        ("MM:Z:C+m?,99999999999999999999; ML:B:C,1", 0, "12M", UNFIT),
        (f"MM:Z:A+a?{',0' * 40};", 0, "12M", UNFIT),
        ("MM:Z:C;", 0, "12M", UNFIT),
        ("MM:i:3", 0, "12M", UNFIT),
        ("NM:i:0", 0, "12M", {}),
    ],
)
def test_tags_are_read_as_specified(tmp_path, tags, flag, cigar, expected):
    assert calls_of(tmp_path, [Read(1, cigar, BASES, flag=flag, tags=tags.split())]) == [expected]


def test_random_tags_agree_with_pysam(tmp_path):
    draw, reads = random.Random(1), []
    for _ in range(60):
        size, flag = draw.randrange(60, 200), draw.choice((0, 16))
        bases, codes = "".join(draw.choices("ACGT", k=size)), draw.choice(("m", "mh", "h"))
        base, strand = draw.choice(("C+", "G-"))
        count = bases.count(base.translate(str.maketrans("CG", "GC")) if flag else base)
        ranks = sorted(draw.sample(range(count), max(1, count // 2)))
        skips = ",".join(map(str, np.diff(ranks, prepend=-1) - 1))
        levels = ",".join(str(draw.randrange(128)) for _ in ranks for _ in codes)
        tags = (f"MM:Z:{base}{strand}{codes}?,{skips};", f"ML:B:C,{levels}", f"MN:i:{size}")
        reads.append(Read(10, f"5S20M3I10M4D{size - 38}M", bases, flag=flag, tags=tags))
    found = calls_of(tmp_path, reads)
    with pysam.AlignmentFile(tmp_path / "reads.bam") as file:
        for read, calls in zip(file, found, strict=True):
            expected, places = {}, read.get_reference_positions(full_length=True)
            for match in re.finditer("CG", read.query_sequence):
                levels = [
                    level for each in read.modified_bases.values() for at, level in each if at in range(*match.span())
                ]
                if levels and places[match.start()] is not None:
                    expected[places[match.start()]] = sum(levels)
            assert calls == expected
    assert sum(map(len, found)) > 100
