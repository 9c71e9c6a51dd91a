"""Bisulfite and EM-seq reads."""

import re
from dataclasses import replace

import pytest

from tests import builders as b

# Each transition shows on one strand only, so transversions lie between them.
SITES = [
    b.Record(at, b.BASES[at - 1], b.other_base(b.BASES[at - 1], 1 if at % 3 == 0 else 2)) for at in range(50, 850, 40)
]
PLAIN = [
    read for first in range(1, 850, 20) for read in b.reads_of(SITES[::2], SITES[1::2], first, first + 149, depth=1)
]
PHASE = " ".join(["0|1 1|0"] * 10)


def top(read):
    return replace(read, bases=re.sub("C(?!G)", "T", read.bases))


def bottom(read):
    return replace(read, bases=read.bases.replace("G", "A"))


def converted(result):
    return {group: rates["converted"] for group, rates in result.summary.samples[b.SAMPLE].error_rates["chr1"].items()}


@pytest.mark.parametrize("reference", [b.GENOME, None], ids=["reference", "none"])
@pytest.mark.parametrize("flags", [(0, 16), (0, 0), (16, 0)], ids=["directional", "either", "PBAT"])
def test_converted_bases_count_for_nothing(tmp_path, reference, flags):
    reads = [
        replace(strand(read), flag=flag) for strand, flag in zip((top, bottom), flags, strict=True) for read in PLAIN
    ]
    result = b.run_phase(tmp_path, SITES, reads, reference)
    assert (converted(result), result.phase) == ({"run": True}, PHASE)
    assert not result.summary.samples[b.SAMPLE].error_rates["chr1"]["run"]["mismatch_rate"]


def test_one_strand_alone_cannot_phase_what_it_confuses(tmp_path):
    result = b.run_phase(tmp_path, SITES, list(map(top, PLAIN)))
    assert ["|" in call["GT"] for call in result.calls()] == [{site.ref, site.alt} != {"C", "T"} for site in SITES]


def test_each_read_group_is_judged_by_itself(tmp_path):
    reads = PLAIN + [replace(strand(read), tags=["RG:Z:em"]) for strand in (top, bottom) for read in PLAIN]
    result = b.run_phase(tmp_path, SITES, b.sam_text(reads, [("run", b.SAMPLE), ("em", b.SAMPLE)]))
    assert (converted(result), result.phase) == ({"run": False, "em": True}, PHASE)


@pytest.mark.parametrize("has_reference", [True, False])
def test_reads_of_a_sequence_without_c_are_not_converted(tmp_path, has_reference):
    genome = b.BASES.replace("C", "T")
    sites = [b.snv(at, genome=genome) for at in (300, 400)]
    reads = b.reads_of(sites, [], 200, 500, depth=20, genome=genome)
    result = b.run_phase(tmp_path, sites, reads, dict.fromkeys(b.GENOME, genome) if has_reference else None)
    assert converted(result) == {"run": False}
