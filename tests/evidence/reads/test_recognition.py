"""What each library is taken for: wherever its reads lie, and whatever its tags claim."""

import random
from dataclasses import replace

import pysam
import pytest

import haplotool
from haplotool.evidence.reads.libraries import catalogue, survey
from tests import builders as b
from tests.bridges import long_range

BASES = b.random_bases(600_000, 3)
GENOME = {"chr1": BASES, "small": BASES[:3000]}
LENGTHS = {name: len(bases) for name, bases in GENOME.items()}
SITES = [b.snv(position, genome=BASES) for position in range(150, len(BASES), 300)]
CALLS = b.vcf_text([*SITES, *(replace(site, contig="small") for site in SITES[:10])], lengths=LENGTHS)
TARGET = 60_000  # bases at the contig's start, far from its middle call


def piece(side, first, size=100, **fields):
    """Haplotype 1 has every ALT."""
    near = SITES[first // 300 : (first + size) // 300 + 1]
    return b.read(near if side else [], first, first + size - 1, genome=BASES, **fields)


def pairs(count, span=TARGET, tags=list, **fields):
    """Each is named for its haplotype, and has its `tags` on both mates."""
    rng, reads = random.Random(0), []
    for number in range(count):
        first, own = rng.randrange(1, span - 500), {"tags": ("RG:Z:run", *tags()), **fields}
        ends = (piece(number & 1, start, **own) for start in (first, first + 300))
        reads += b.mates(*ends, f"{number & 1}_{number}")
    return reads


def ligations(count, distance=lambda rng: int(10 ** rng.uniform(3.1, 5.7))):
    """Pairs on one strand."""
    rng, reads = random.Random(1), []
    for number in range(count):
        first = rng.randrange(1, TARGET)
        left, right = b.mates(piece(number & 1, first), piece(number & 1, first + distance(rng)), f"l{number}")
        reads += [replace(left, flag=65), replace(right, flag=129)]
    return reads


def linked_reads(n_barcodes, per_barcode, molecule_tag=None):
    """Molecules of 20 kb. `molecule_tag` makes MI from the numbers of a molecule and of a read."""
    rng, reads = random.Random(2), []
    for number in range(n_barcodes * per_barcode):
        side, start = rng.randrange(2), rng.randrange(1, len(BASES) - 21_000)
        for _ in range(12):
            tags = ["RG:Z:run", f"BX:Z:code{number % n_barcodes}"]
            tags += [f"MI:i:{molecule_tag(number, len(reads))}"] if molecule_tag else []
            reads.append(piece(side, start + rng.randrange(20_000), name=f"{side}_{len(reads)}", tags=tags))
    return reads


def converted(read):
    return replace(read, bases=read.bases.replace("C", "T"))


def written(path, reads, groups=(("run", b.SAMPLE),)):
    reference = b.write_fasta(path.parent / "ref.fa", GENOME)
    return b.write_alignments(path, b.sam_text(reads, groups, LENGTHS), reference=reference)


def phase(folder, reads, **options):
    files = [written(folder / "reads.bam", reads)] if isinstance(reads[0], b.Read) else reads
    return b.run_phase(folder, CALLS, files, GENOME, **options)


def summary(result):
    return result.summary.samples[b.SAMPLE]


def tag(folder, reads):
    """The numbers of reads with the right and the wrong haplotype."""
    phased = b.vcf_text([replace(site, calls="0|1") for site in SITES], lengths=LENGTHS)
    calls, bam = b.write_vcf(folder / "truth.vcf", phased), written(folder / "reads.bam", reads)
    options = haplotool.HaplotagOptions(threads=1)
    haplotool.haplotag(calls, bam, reference=folder / "ref.fa", output=folder / "tagged.bam", options=options)
    with pysam.AlignmentFile(folder / "tagged.bam") as file:
        right = [one.get_tag("HP") == int(one.query_name[0]) + 1 for one in file if one.has_tag("HP")]
    return sum(right), len(right) - sum(right)


@pytest.mark.parametrize("name", ["reads.bam", "reads.cram", "reads.sam"])
def test_targeted_reads_are_learnt_from_where_they_lie(tmp_path, name):
    path = written(tmp_path / name, [converted(one) for one in pairs(1000, 20_000) + ligations(100)])
    found = summary(phase(tmp_path, [path]))
    assert found.library_kinds == {"run": "ligation-pairs"}
    assert found.error_rates["chr1"]["run"]["bases_sampled"] > 100_000
    assert found.error_rates["chr1"]["run"]["converted"] and found.error_rates["small"]["run"]["converted"]


def test_a_library_has_one_kind_on_every_contig_and_is_surveyed_once(tmp_path, monkeypatch):
    surveyed = []
    monkeypatch.setattr(catalogue, "finish_survey", lambda *given: surveyed.append(1) or survey.finish_survey(*given))
    reads = ligations(300) + pairs(400, 3000, contig="small")
    whole = phase(tmp_path, reads)
    assert len(surveyed) == 1
    assert set(summary(whole).libraries["run"]) == {"ligation-pairs"}
    part = phase(tmp_path, reads, regions=["small"])
    assert summary(part).library_kinds == {"run": "ligation-pairs"}
    assert part.phase.split() == whole.phase.replace("'", "").split()[len(SITES) :]


def test_a_read_group_that_the_survey_misses_is_recognised_on_its_contig(tmp_path, monkeypatch):
    monkeypatch.setattr(survey, "MAX_READS", 1)
    assert summary(phase(tmp_path, ligations(300))).library_kinds == {"run": "ligation-pairs"}


def test_a_cram_is_phased_with_a_reference_of_one_contig(tmp_path):
    path = written(tmp_path / "reads.cram", pairs(100) + pairs(200, 3000, contig="small"))
    reference = b.write_fasta(tmp_path / "small.fa", {"small": GENOME["small"]})
    assert summary(b.run_phase(tmp_path, CALLS, [path], reference, regions=["small"])).phased == 10


@pytest.mark.parametrize(("groups", "suffix"), [((), ""), ((("run", b.SAMPLE),), ":run")])
def test_files_with_one_read_group_id_or_none_are_two_libraries(tmp_path, groups, suffix):
    files = [written(tmp_path / "a.bam", pairs(5000), groups), written(tmp_path / "b.bam", ligations(100), groups)]
    names = [f"{path}{suffix}" for path in files]
    assert summary(phase(tmp_path, files)).library_kinds == {names[0]: "ordinary", names[1]: "ligation-pairs"}
    given = phase(tmp_path, files, libraries=[f"{files[0]}=mate-pairs", "ordinary"])
    assert summary(given).library_kinds == {names[0]: "mate-pairs", names[1]: "ordinary"}


@pytest.mark.parametrize("span", [TARGET, len(BASES)])
@pytest.mark.parametrize(("n_umis", "on_both_mates"), [(4**12, False), (4**7, False), (4**5, True)])
def test_umis_in_bx_change_nothing(tmp_path, caplog, n_umis, on_both_mates, span):
    rng = random.Random(0)
    plain, reads = pairs(4000, span), pairs(4000, span, lambda: [f"BX:Z:umi{rng.randrange(n_umis)}"])
    if not on_both_mates:
        reads[1::2] = plain[1::2]
    with caplog.at_level("INFO"):
        result = phase(tmp_path, reads)
    assert "as with UMIs" in caplog.text
    assert summary(result).library_kinds == {"run": "ordinary"}
    assert result.phase == phase(tmp_path, plain).phase
    assert tag(tmp_path, reads) == tag(tmp_path, plain)


@pytest.mark.parametrize("form", ["MI:i:{}", "MI:Z:{}", "MI:Z:{}/A"])
def test_molecule_numbers_that_recur_are_not_concatemers(tmp_path, form):
    reads = [piece(at & 1, 1 + 50 * at, 400, tags=("RG:Z:run", form.format(at % 300))) for at in range(900)]
    assert summary(phase(tmp_path, reads)).library_kinds == {"run": "ordinary"}


@pytest.mark.parametrize(("n_barcodes", "per_barcode"), [(200, 6), (10, 120)])
def test_mi_tells_the_molecules_of_a_crowded_barcode_apart(tmp_path, n_barcodes, per_barcode):
    reads = linked_reads(n_barcodes, per_barcode, lambda molecule, _: molecule)
    right, wrong = tag(tmp_path, reads)
    assert right > 0.9 * len(reads) and not wrong
    result = phase(tmp_path, reads)
    assert summary(result).block_n50 > len(BASES) / 2
    assert len({call for call in result.phase.split() if "|" in call}) == summary(result).blocks  # without a switch


def test_an_mi_for_each_read_does_not_break_molecules(tmp_path):
    assert tag(tmp_path, linked_reads(600, 2, lambda _, read: read)) == tag(tmp_path, linked_reads(600, 2))


@pytest.mark.parametrize(
    ("others", "kind", "is_noted"),
    [
        (lambda: ligations(100), "ligation-pairs", False),
        (lambda: ligations(30), "ordinary", True),
        (lambda: ligations(100, lambda rng: 20_000), "ordinary", False),  # an inversion
        (lambda: ligations(100, lambda rng: rng.randrange(1000, 10_000)), "ordinary", False),  # amplified by MDA
    ],
)
def test_a_poor_hi_c_library_is_used_or_noted(tmp_path, caplog, others, kind, is_noted):
    assert summary(phase(tmp_path, pairs(4000) + others())).library_kinds == {"run": kind}
    assert ("too few to be recognised" in caplog.text) == is_noted


def test_unpaired_hi_c_ends_are_said_to_link_nothing(tmp_path, caplog):
    ends = [replace(one, flag=0, mate_position=0, name=None) for one in ligations(100)]
    files = [written(tmp_path / "a.bam", pairs(500)), written(tmp_path / "ends.bam", ends)]
    phase(tmp_path, files)
    assert "ends.bam:run has short reads without mates" in caplog.text
    (warning,) = summary(phase(tmp_path, files, libraries=[f"{files[1]}=ligation-pairs"])).warnings
    assert "No ligation in" in warning


def test_hi_c_on_a_polyploid_is_said_to_be_unused(tmp_path):
    calls = b.vcf_text([replace(site, calls="0/0/1/1") for site in long_range.SITES], lengths=long_range.LENGTHS)
    reads = long_range.sam_of(long_range.island_reads() + long_range.ligation_pairs())
    warnings = summary(b.run_phase(tmp_path, calls, reads, long_range.GENOME)).warnings
    assert any("those of far were not used at the 18 polyploid calls" in warning for warning in warnings)


def test_a_file_that_covers_no_call_is_named(tmp_path, caplog):
    phase(tmp_path, [written(tmp_path / "a.bam", pairs(500)), written(tmp_path / "idle.bam", [piece(0, 1)])])
    assert "idle.bam covers a heterozygous call" in caplog.text
