import numpy as np
import pytest

from haplotool.core.evidence import READS, RowKind
from haplotool.evidence.rows import haplotype_row
from haplotool.formats.variants.collector import SiteFilter, VariantCollector
from haplotool.formats.variants.phased_calls import ChunkTable
from haplotool.formats.variants.polyploid_calls import PolyploidCollector, genotypes_in_order
from haplotool.polyploid.given_phase import NO_HAPLOTYPE, PolyploidPhase
from tests.formats.variants.test_phased_calls import chunk


def collect(*chunks, **wanted):
    diploid = VariantCollector(0, SiteFilter(**wanted))
    collector = PolyploidCollector(diploid, SiteFilter(**wanted))
    for each in chunks:
        diploid.add(each)
        collector.add(each)
    return collector.calls()


def test_a_call_has_one_column_for_two_alleles_and_else_one_for_each_alt():
    calls = collect(
        chunk("A C GT 0/1", "A C GT 1/0/0"),
        chunk("A C GT 0/1"),
        chunk("A C,G GT 2/1/1/1", "A C GT 1/1/1", "A C,G,T GT 1/2/3/3", "A C GT 0/0/0"),
    )
    assert calls.sites[["record", "column", "ploidy"]].tolist() == [(1, 0, 3), (3, 1, 4), (5, 2, 4)]
    assert calls.sites["alleles"][:, :4].tolist() == [[1, 0, 0, -1], [1, 0, 0, 0], [1, 2, 3, 3]]
    assert calls.variants.sites["numbers"].tolist() == [[0, 1], [1, 2], [0, 1], [0, 2], [0, 3]]
    assert calls.variants.table["record"].tolist() == [1, 3, 4, 5, 5, 5]  # the homozygous ALT is context
    assert calls.n_homozygous == 2


def test_a_call_that_cannot_be_phased_is_excluded_whole():
    records = ("A C,<DUP> GT 0/1/2", "A C,AT GT 0/1/2", "A C GT 0/0/7", "A C GT " + "0/" * 8 + "1", "A C GT 0/0/1")
    calls = collect(chunk(*records), only_snvs=True)
    assert calls.excluded == [(0, "symbolic"), (1, "not_snv"), (2, "invalid_alleles"), (3, "ploidy_above_limit")]
    assert calls.sites["record"].tolist() == calls.variants.sites["record"].tolist() == [4]


@pytest.mark.parametrize(
    ("record", "penalties"),
    [
        ("A C GT 0/0/1/1", [30, 20, 0, 20, 30]),
        ("A C GT:GQ 0/0/1:7.5", [7.5, 0, 7.5, 15]),
        ("A C GT:GQ:PL 0/0/1:7:50,0,4,90", [50, 0, 4, 90]),
        ("A C GT:GL 0/0/1:-6,-1,-2,-9", [50, 0, 10, 80]),
        ("A C,G GT:PL 0/0/2:40,1,2,3,0,5,6,17,8,29", [40, 0, 17, 29]),
        *((f"A C GT:PL 0/0/1:{listed}", [20, 0, 20, 30]) for listed in ("50,0,4", "0,0,0,0", "9,0,.,9", "inf,0,1,2")),
    ],
)
def test_penalties_of_each_dosage(record, penalties):
    assert collect(chunk(record)).penalties.tolist() == penalties


def test_genotypes_come_in_the_order_of_the_specification():
    spelled = " ".join("".join(map(str, genotype)) for genotype in genotypes_in_order(3, 3))
    assert spelled == "000 001 011 111 002 012 112 022 122 222"


def test_a_read_fits_the_haplotypes_that_have_its_alleles():
    lines = chunk("A C GT 0|1", "A C GT 0|1|1|0", "A C,G GT:PS 2|0|1:7", "A C GT 0/0/1")
    phase = PolyploidPhase.of(collect(lines), ChunkTable(lines).calls(0, polyploid=True))
    fits = phase.fits(haplotype_row(RowKind(READS), np.array([20, -20, 20, 20])), np.zeros(4))
    assert phase.blocks.tolist() == [0, 1, 1, -1]
    assert fits.round().tolist() == [[-20, 0, 0, -20], [0, 0, -20, NO_HAPLOTYPE], [0, -20, -20, NO_HAPLOTYPE], [0] * 4]
