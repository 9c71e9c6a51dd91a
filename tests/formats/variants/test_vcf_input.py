"""VCFs as people bring them, through `phase`. docs/inputs.md lists the kinds."""

import bz2
import codecs
import gzip
import os
import shutil
from dataclasses import replace

import pytest

from haplotool import InputError, UsageError
from haplotool.formats.compression import bgzf
from haplotool.formats.text import line_blocks
from haplotool.formats.variants.reader import VcfReader
from tests.builders import (
    BASES,
    Record,
    deletion,
    insertion,
    other_base,
    random_bases,
    reads_of,
    run_phase,
    sam_text,
    snv,
    vcf_text,
    write_vcf,
)
from tests.processes import piped

A, B, C = snv(100), snv(200), snv(900)
READS = reads_of([A, C], [B])
TEXT = vcf_text([A, B, C])
PHASE = "0|1 1|0 0|1"
REF, ALT, OTHER = BASES[499], other_base(BASES[499]), other_base(BASES[499], 2)  # at position 500


def with_middle(folder, middle, one=(), other=(), **options):
    """Phase A, then the middle records, then C. The haplotype with `one` also has the ALTs of A and C."""
    return run_phase(folder, [A, *middle, C], reads_of([A, *one, C], other), **options)


@pytest.mark.parametrize("form", ["vcf", "gzip", "vcf.gz", "vcf.gz tbi", "vcf.gz csi", "bcf", "bcf csi"])
@pytest.mark.parametrize("way", ["file", "region", "pipe"])
def test_containers(tmp_path, form, way):
    suffix, *index = form.split()
    path = write_vcf(tmp_path / f"other.{suffix}", gzip.compress(TEXT.encode()) if form == "gzip" else TEXT, *index)
    result = run_phase(tmp_path, piped(path) if way == "pipe" else path, READS, regions=["chr1"] * (way == "region"))
    assert result.phase == PHASE
    assert result.text == run_phase(tmp_path, TEXT, READS).text


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r\n")[:-2],
        codecs.BOM_UTF8 + TEXT.encode(),
        "\n" + TEXT.replace("\n", "\n\n \n"),
        TEXT[:-1],
        TEXT.split("\n", 1)[1],
    ],
    ids=["crlf", "crlf without the last", "byte-order mark", "blank lines", "no final newline", "no fileformat"],
)
def test_line_ends_and_marks(tmp_path, text):
    result = run_phase(tmp_path, text, READS)
    assert result.text.replace(b"\r\n", b"\n") == run_phase(tmp_path, TEXT, READS).text
    assert (b"\r\n" in result.text) == ("\\r" in repr(text))


def test_spaces_at_the_ends_of_lines(tmp_path):
    records = [replace(one, format="GT:GQ", calls="0/1:30") for one in (A, B)] + [C]
    result = run_phase(tmp_path, vcf_text(records).replace("\n", "  \n"), READS)
    assert result.lines == run_phase(tmp_path, records, READS).lines


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
@pytest.mark.parametrize("suffix", ["vcf", "bcf"])
def test_encodings(tmp_path, encoding, suffix):
    meta = '##INFO=<ID=NOTE,Number=1,Type=String,Description="Müller">'
    text = vcf_text([A, replace(B, info="NOTE=café"), C], ["Zoë"], meta=[meta]).encode(encoding)
    reads = sam_text(READS, [("run", "Zoë")]).encode(encoding)
    result = run_phase(tmp_path, write_vcf(tmp_path / f"calls.{suffix}", text), reads, samples=["Zoë"])
    assert result.phase == PHASE
    assert all(kept.encode(encoding) in result.text for kept in (meta, "NOTE=café", "\tZoë\n"))


def test_undeclared_and_long_fields(tmp_path):
    odd = replace(B, quality="50.00", info="AF=0.123456789;X=" + "x" * 3_000_000, format="GT:XX", calls="0/1:1.50")
    result = run_phase(tmp_path, vcf_text([A, odd, C], lengths={}), READS)
    assert result.phase == PHASE
    assert result.lines[1].split("\t")[:8] == str(odd).split("\t")[:8]
    assert result.calls()[1]["XX"] == "1.50"


@pytest.mark.parametrize(
    ("keys", "call"),
    [
        ("GT:GQ:DP:PL", "0/1"),
        ("GT:GQ", "0/1:33.75"),
        ("GT:GQ", "0/1:nan"),
        ("GT:GL", "0/1:-5.1,-0.01,-6"),
        ("GT:GL", "0/1:-inf,0,-inf"),
        ("GT:PL", "0/1:."),
        ("GT:PL", "0/1:.,.,."),
        ("GT:PL", "0/1:30,0"),
        ("GT:PL", "0/1:30,0,30,40,50,60"),
        ("DP:GT", "7:0/1"),
        ("GT", "0/1 "),
    ],
)
def test_odd_likelihoods(tmp_path, keys, call):
    result = run_phase(tmp_path, [A, replace(B, format=keys, calls=call), C], READS)
    assert result.phase == PHASE
    given = dict(zip(keys.split(":"), call.split(":"), strict=False))
    assert all(result.calls()[1][key] == value for key, value in given.items() if key != "GT")


@pytest.mark.parametrize(
    ("record", "reason"),
    [
        (snv(500, "12", format="DP"), "missing_genotype"),
        (snv(500, ".", format="."), "missing_genotype"),
        (snv(500, "1"), "haploid"),
        (snv(500, "./1"), "missing_genotype"),
        (snv(500, "./."), "missing_genotype"),
        (Record(500, REF, "<NON_REF>", "0/0", info="END=800"), "homozygous"),
        (Record(500, REF, ".", "0/0"), "homozygous"),
        (Record(500, REF, "."), "invalid_alleles"),
        (snv(500, "0/7"), "invalid_alleles"),
        (Record(500, REF, "<INV>", info="END=800"), "symbolic"),
        (Record(500, REF, "<INS>", info="END=500"), "symbolic"),
        (Record(500, REF, "<DEL>"), "symbolic"),
        (Record(500, REF, f"{REF}]chr2:1000]"), "symbolic"),
        (Record(500, REF, f"{REF}."), "symbolic"),
        (snv(500, filter="undeclared;LowQual"), "filtered"),
    ],
    ids=str,
)
def test_copied_records(tmp_path, record, reason):
    result = with_middle(tmp_path, [record], [snv(500)])
    assert result.lines[1] == str(record)
    assert result.phase.split()[::2] == ["0|1", "0|1"]
    counts = result.summary.samples["sample"]
    assert counts.copied + counts.unphased == {reason: 1}


@pytest.mark.parametrize(
    ("record", "numbers"),
    [
        (Record(500, REF, f"{ALT},{OTHER}", "1/2"), (1, 2)),
        (Record(500, REF, f"{ALT},{REF}TT,{OTHER}", "1/3"), (3, 1)),
        (Record(500, REF, ALT, "1/0"), (0, 1)),
        (Record(500, REF, f"{ALT},<NON_REF>", "0/1:50,0,50,60,60,90", "GT:PL"), (0, 1)),
        (Record(500, BASES[499:502], "".join(map(other_base, BASES[499:502]))), (1, 0)),
        (Record(500, BASES[499:503], ALT + other_base(BASES[500])), (0, 1)),
        (Record(500, REF.lower(), ALT.lower()), (0, 1)),
        (Record(500, REF, ",".join([REF + random_bases(9, n) for n in range(70_000)] + [ALT]), "0/70001"), (0, 70001)),
    ],
    ids=["1/2", "1/3", "1/0", "NON_REF", "MNP", "complex", "lower case", "70,001 ALTs"],
)
def test_phased_alleles(tmp_path, record, numbers):
    other, one = ([record.allele(number)] if number else [] for number in numbers)
    assert with_middle(tmp_path, [record], one, other).phase == "0|1 {}|{} 0|1".format(*numbers)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (Record(500, REF, ALT), Record(500, REF, OTHER)),
        (snv(500), insertion(500, 4)),
        (deletion(500, 6), deletion(503, 9)),
        (deletion(500, 6), snv(503)),
    ],
    ids=["split multi-allelic", "one position", "overlapping deletions", "under a deletion"],
)
def test_overlapping_records(tmp_path, first, second):
    assert with_middle(tmp_path, [first, second], [first], [second]).phase == "0|1 0|1 1|0 0|1"


def test_star_allele(tmp_path):
    lost, under = deletion(500, 6), snv(503)
    starred = replace(under, alt=f"{under.alt},*", calls="1/2")
    assert with_middle(tmp_path, [lost, starred], [lost], [under]).phase == "0|1 0|1 1|2 0|1"


@pytest.mark.parametrize("pair", [(deletion(500, 6), deletion(501, 6)), (snv(500), snv(500))], ids=["shifted", "twice"])
def test_overlapping_alts_never_share_a_haplotype(tmp_path, pair):
    first, *middle, last = with_middle(tmp_path, pair, pair[:1]).phase.split()
    assert (first, last) == ("0|1", "0|1")
    assert middle[0] != middle[1] or middle[0] == "0/1"


@pytest.mark.parametrize(
    ("record", "in_reads"),
    [
        (deletion(2000, 300), deletion(2000, 300)),
        (deletion(2000, 300), deletion(2030, 290)),
        (insertion(2000, 300), insertion(1970, 310)),
        (insertion(2000, 50), insertion(2000, 50)),
        (Record(2000, BASES[1999], "<DEL>", info="SVTYPE=DEL;END=2300"), deletion(2020, 300)),
        (Record(2000, "N", "<DEL>", info="SVLEN=-300"), deletion(1980, 300)),
        (Record(2000, "N", "<INS>", info="SVLEN=300"), insertion(1980, 310)),
        (Record(2000, "N", "<DUP:TANDEM>", info="END=2300"), insertion(2100, 300)),
    ],
    ids=["deletion", "shifted deletion", "shifted insertion", "50 bases", "END", "SVLEN", "<INS>", "<DUP>"],
)
def test_structural_variants(tmp_path, record, in_reads):
    assert run_phase(tmp_path, [A, C, record], reads_of([A, C], [in_reads], 1, 4000)).phase == "0|1 0|1 1|0"


@pytest.mark.parametrize(
    ("alt", "genotype", "info", "gains", "expected"),
    [
        ("<CNV:TR>", "0/1", "SVLEN=70;RN=1;RUS=ATTCT;RB=370", (0, 300), "0|1"),
        ("<CNV:TR>", "0/1", "END=2070;RUS=ATTCT;RUC=18", (20, 0), "1|0"),
        ("<CNV:TR>", "0/1", "SVLEN=70;CN=0.557", (-30, 0), "1|0"),
        ("<CNV:TR>,<CNV:TR>", "1/2", "SVLEN=70,70;RN=2,1;RUL=5,2,5;RUC=30,10,4", (-50, 100), "2|1"),
        ("<CNV:TR>", "0/1", "SVLEN=70;RB=75", (0, 5), "0/1"),
        ("<CNV:TR>", "0/1", "SVLEN=70", (0, 300), "0/1"),
    ],
    ids=["RB", "RUC", "CN", "two alleles", "too near to tell", "no length"],
)
def test_tandem_repeats(tmp_path, alt, genotype, info, gains, expected):
    genome, record = BASES[:2000] + "ATTCT" * 14 + BASES[2070:], Record(2000, BASES[1999], alt, genotype, info=info)
    spelled = [Record(2000, genome[1999 : 2000 - min(gain, 0)], genome[1999] + "ATTCT" * (gain // 5)) for gain in gains]
    reads = reads_of([spelled[0]], [A, C, spelled[1]], 1, 4000, genome=genome)
    result = run_phase(tmp_path, [A, C, record], reads, {"chr1": genome, "chr2": BASES}, regenotype=True)
    assert result.phase == f"0|1 0|1 {expected}"
    assert result.summary.samples["sample"].unphased["symbolic"] == (expected == "0/1")


def test_filtered_records(tmp_path, caplog):
    records = [replace(A, filter="."), replace(B, filter="q10"), replace(C, filter="q10")]
    assert run_phase(tmp_path, records, READS, include_filtered=True).phase == PHASE
    assert not caplog.text
    assert run_phase(tmp_path, records, READS).lines == list(map(str, records))
    assert "--include-filtered" in caplog.text


@pytest.mark.parametrize(
    ("keys", "call"),
    [("GT:PS", "0|1:7"), ("GT:PS", "1|0:PATMAT"), ("GT", "0|1"), ("GT", "|0|1"), ("GT:PSL", "|0|1:a,a")],
)
def test_old_phase_is_cleared(tmp_path, keys, call):
    meta = ['##FORMAT=<ID=PS,Number=1,Type=String,Description="">']
    old = [replace(one, format=keys, calls=f"{call}\t{call}") for one in (A, B, C, snv(3000), snv(9, contig="chr2"))]
    result = run_phase(tmp_path, vcf_text(old, ["sample", "other"], meta=meta), READS, chromosomes=["chr1"])
    assert result.phase.split()[:4] == [*PHASE.split(), "0/1"]
    assert [one.get("PS", ".") for one in result.calls()[:4]] == ["100", "100", "100", "."]
    assert {one.get("PSL", ".") for one in result.calls()[:4]} == {"."}
    assert [line.split("\t")[10] for line in result.lines] == [call] * 5
    assert result.lines[4] == str(old[4])
    assert result.text.count(b"ID=PS,") == 1


def test_a_field_named_like_ours_is_not_ours(tmp_path):
    meta = ['##FORMAT=<ID=PSV,Number=1,Type=Integer,Description="ID=PS,">']
    result = run_phase(tmp_path, vcf_text([A, snv(200, "0/1:5", format="GT:PSV")], meta=meta), READS)
    assert b"##FORMAT=<ID=PS,Number=1,Type=Integer" in result.text
    assert (result.calls()[1]["PSV"], result.calls()[1]["PS"]) == ("5", "100")


def test_many_samples_few_with_reads(tmp_path):
    samples = [f"s{number}" for number in range(3000)]
    records = [replace(one, calls="\t".join(["1|0", "not a call", "0/1"] * 1000)) for one in (A, B, C)]
    reads = reads_of([A, C], [B], tags=["RG:Z:x"]) + reads_of([A, B], [C], tags=["RG:Z:y"])
    result = run_phase(tmp_path, vcf_text(records, samples), sam_text(reads, [("x", "s2"), ("y", "s2999")]))
    assert (result.phase_of(2), result.phase_of(2999)) == (PHASE, "0|1 0|1 1|0")
    assert list(result.summary.samples) == ["s2", "s2999"]
    for line, record in zip(result.lines, records, strict=True):
        after, before = line.split("\t")[9:], record.calls.split("\t")
        assert after[:2] + after[3:-1] == before[:2] + before[3:-1]


@pytest.mark.parametrize("records", [[], [snv(100, "1/1")]], ids=["a header only", "homozygous"])
def test_nothing_to_phase(tmp_path, caplog, records):
    result = run_phase(tmp_path, records, READS)
    assert result.lines == list(map(str, records))
    assert b"\n#CHROM\t" in result.text
    assert "no heterozygous call" in caplog.text


def test_contigs_in_another_order(tmp_path):
    records = [replace(A, contig="chr2"), replace(B, contig="chr2"), snv(150), C]
    reads = reads_of([A], [B], contig="chr2") + reads_of([snv(150), C], [])
    assert run_phase(tmp_path, records, reads).phase == "0|1 1|0 0|1' 0|1'"


@pytest.mark.parametrize("position", [0, 6001, 1 << 31, 10**18 - 1])
def test_positions_beyond_the_contig(tmp_path, position):
    records = sorted([A, B, C, Record(position, "A", "C")], key=lambda record: record.position)
    assert run_phase(tmp_path, records, READS).phase.replace("0/1", "").strip() == PHASE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (vcf_text([B, A]), "line 8: the VCF is not sorted: chr1:100 follows 200. Sort it"),
        (vcf_text([A, snv(5, contig="chr2"), B]), "line 9: the VCF is not sorted: chr1 comes in two parts. Sort it"),
        (vcf_text(["chr1\t1\t.\tA\tC\t.\t.\t."], samples=()), "no sample column. Give a VCF with genotypes"),
        (TEXT + TEXT, "line 10: a second #CHROM line .* `bcftools concat`"),
        (TEXT + TEXT[TEXT.index("#CHROM") :], "line 10: a second #CHROM line"),
        (vcf_text([A, "", str(B).replace("\t", " ")]), "line 9: too few columns .* tabs"),
        (TEXT[:-12], "line 9: too few columns .* complete"),
        (TEXT.replace("\t200\t", "\t2e2\t"), "line 8: POS is not a position"),
        (TEXT.replace("\t900\t", f"\t{10**18}\t"), "line 9: POS is not a position"),
        (TEXT[:60], "the header has no #CHROM line"),
        (TEXT.replace("\t", " "), "line 6: the #CHROM line has too few columns"),
        (f"{A}\n", "line 1: this is not a VCF"),
        ("", "the file is empty"),
        (vcf_text([], ["twin", "twin"]), "two samples are named twin"),
        (gzip.compress(TEXT.encode())[:-20], "the file is truncated"),
        (bgzf.compress(TEXT.encode()), "the file is truncated"),
        (gzip.compress(TEXT.encode())[:-8] + bytes(8), "the compressed data is corrupt"),
        (TEXT.encode("utf-16"), "the VCF is in UTF-16"),
        (bz2.compress(TEXT.encode()), "the VCF is compressed with bzip2"),
        (TEXT.replace("\n", "\r"), "its lines end in a bare CR"),
    ],
    ids=lambda value: "" if len(value) > 90 or isinstance(value, bytes) else value[:40],
)
def test_refused_vcfs(tmp_path, text, message):
    with pytest.raises(InputError, match=f"calls.vcf.*{message}"):
        run_phase(tmp_path, text, READS)
    assert not (tmp_path / "phased.vcf").exists()


def test_the_longest_line(tmp_path, monkeypatch):
    monkeypatch.setattr(line_blocks, "MAX_LINE_BYTES", 1 << 21)
    with pytest.raises(InputError, match="a line is longer than 2 MB"):
        run_phase(tmp_path, [A, replace(B, info="x" * (1 << 22))], READS)


# Enough for many BGZF blocks and index windows.
SPREAD = [
    Record(position, "A", "C", contig=contig, info="X=" + random_bases(100, position))
    for contig in ("chr2", "HLA-A*01:01", "chr1")
    for position in range(1, 3_000_000, 1000)
]
SPREAD_META = ['##INFO=<ID=X,Number=1,Type=String,Description="">']
SPREAD_TEXT = vcf_text(
    SPREAD, lengths=dict.fromkeys(["chr1", "chr2", "chr3", "HLA-A*01:01"], 3_000_000), meta=SPREAD_META
)
INDEXED = [("vcf.gz", "tbi"), ("vcf.gz", "csi"), ("bcf", "csi")]


def places(path, *regions):
    with VcfReader(path) as reader:
        return [(chunk.contig, position) for chunk in reader.chunks(regions) for position in chunk.positions]


def spoil(path, share):
    """Corrupt one byte, unknown to the index."""
    data, status = bytearray(path.read_bytes()), path.stat()
    data[int(share * len(data))] ^= 0xFF
    path.write_bytes(data)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


@pytest.mark.parametrize(("suffix", "index"), [("vcf", None), *INDEXED])
def test_regions(tmp_path, suffix, index):
    path = write_vcf(tmp_path / f"calls.{suffix}", SPREAD_TEXT, index)
    asked = ["chr1:2,999,001-,chr1:1001-2001", "chr3", "chr1:2001-3000", "chr2:70001", "HLA-A*01:01:2-1001"]
    assert places(path, *asked) == [
        ("chr2", 70001),
        ("HLA-A*01:01", 1001),
        *(("chr1", at) for at in (1001, 2001, 2999001)),
    ]
    assert len(places(path, "HLA-A*01:01")) == 3000
    with pytest.raises(InputError, match=r"there is no contig 1. Choose from"):
        places(path, "1")
    with pytest.raises(UsageError, match="is not a region"):
        places(path, "chr1:20-10")


@pytest.mark.parametrize(("suffix", "index"), INDEXED)
def test_a_region_reads_little_else_and_misses_no_damage(tmp_path, monkeypatch, suffix, index):
    monkeypatch.setattr(bgzf, "MAX_BLOCK_BYTES", 1 << 14)  # how far a reader looks ahead: scaled down to the file
    path = write_vcf(tmp_path / f"calls.{suffix}", SPREAD_TEXT, index)
    spoil(path, 0.83)
    assert len(places(path, "chr2", "chr1:2,990,000-")) == 3010
    with pytest.raises(InputError, match="corrupt"):
        places(path, "chr1")


@pytest.mark.parametrize(("suffix", "index"), INDEXED)
@pytest.mark.parametrize("kept", [slice(3000), slice(6000, None), slice(0)])
def test_a_vcf_index_from_another_file(tmp_path, suffix, index, kept):
    path = write_vcf(tmp_path / f"calls.{suffix}", SPREAD_TEXT)
    other = write_vcf(
        tmp_path / f"other.{suffix}",
        SPREAD_TEXT[: SPREAD_TEXT.index("chr2\t1\t")] + "".join(f"{one}\n" for one in SPREAD[kept]),
        index,
    )
    shutil.copy(f"{other}.{index}", f"{path}.{index}")
    if SPREAD[kept]:
        with pytest.raises(InputError, match="the index is from another file"):
            places(path, "chr1")
        os.utime(f"{path}.{index}", (0, 0))  # one that is older than its file is not used
    assert len(places(path, "chr1")) == 3000
