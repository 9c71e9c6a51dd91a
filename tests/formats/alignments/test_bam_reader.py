"""Our BAM reader and index against pysam, record for record."""

import gzip
import random
from functools import partial

import numpy as np
import pysam
import pytest

from haplotool import InputError
from haplotool.formats.alignments import bam_reader, bam_slices
from haplotool.formats.alignments.cram import decoder, fallback
from haplotool.formats.alignments.cram import slices as cram_slices
from haplotool.formats.alignments.file import Alignments
from haplotool.formats.compression import inflate
from haplotool.formats.fasta import Reference
from tests.builders import Read, random_bases, sam_text, write_alignments, write_fasta

LENGTHS = {"chr1": 400_000, "empty": 1000, "chr2": 400_000}
TAGS = ["XA:A:x", "XB:B:s,1,-2", "XF:f:1.5", "XH:H:1AE3", "XI:i:-70000", "XZ:Z:some text", "RG:Z:run"]
CRAM_LAYOUTS = {
    "small.cram": "seqs_per_slice=100",
    "sliced.cram": "seqs_per_slice=70,slices_per_container=3",
    "mixed.cram": "seqs_per_slice=170,multi_seq_per_slice=1",
    "old.cram": "seqs_per_slice=300,version=2.1",
}
FILES = ["bai.bam", "csi.bam", "cut.bam", "reads.cram", *CRAM_LAYOUTS]
_TO_BASES = np.frombuffer(b"=ACMGRSVTWYHKDBN", np.uint8)


def random_read(rng):
    sizes = rng.choice([(1, 9), (20, 200), (200, 900)])
    operations = [(rng.randint(*sizes), rng.choice("MMMIDN=X")) for _ in range(rng.randrange(6))]
    operations = [(rng.randint(1, 9), "S"), (5, "M"), *operations, (rng.choice([1] * 50 + [40_000]), "N"), (6, "M")]
    size = sum(length for length, kind in operations if kind not in "DN")
    return Read(
        rng.randint(1, 350_000),
        "".join(f"{length}{kind}" for length, kind in operations),
        random_bases(size, rng.random()),
        rng.choice(["*", random_bases(size, rng.random())]),
        flag=rng.choice([0, 16, 99, 147, 256, 2048]),
        contig=rng.choice(["chr1", "chr2"]),
        mapping_quality=rng.randrange(256),
        tags=rng.sample(TAGS, rng.randrange(len(TAGS))),
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("reads"), random.Random(1)
    reads = [random_read(rng) for _ in range(2500)]
    reads += [Read(500, "2M1I" * 40_000, random_bases(120_000)), Read(9, "50M", "*", flag=256)]
    text = sam_text([*reads, Read(0, "*", "ACGT", contig="*", flag=4)], lengths=LENGTHS)
    write_fasta(folder / "ref.fa", {name: random_bases(size) for name, size in LENGTHS.items()})
    for name, index in (("bai.bam", True), ("csi.bam", "csi"), ("reads.cram", True)):
        write_alignments(folder / name, text, index, folder / "ref.fa")
    for name, layout in CRAM_LAYOUTS.items():
        paths = ["-T", folder / "ref.fa", "-o", folder / name, folder / "bai.bam"]
        pysam.view("-O", f"cram,{layout}", *map(str, paths), catch_stdout=False)
        pysam.index(str(folder / name))
    # Other writers than htslib cut blocks in the middle of records.
    with pysam.BGZFile(str(folder / "bai.bam")) as source, pysam.BGZFile(str(folder / "cut.bam"), "wb") as copy:
        copy.write(source.read())
    return folder


@pytest.fixture(autouse=True)
def small_slices(monkeypatch):
    monkeypatch.setattr(bam_slices, "SLICE_BYTES", 1 << 15)
    monkeypatch.setattr(cram_slices, "SLICE_BYTES", 1 << 16)
    monkeypatch.setattr(fallback, "SLICE_BASES", 1 << 16)
    monkeypatch.setattr(fallback, "_PIECE_BYTES", 1 << 16)
    monkeypatch.setattr(decoder, "_BATCH_BYTES", 1 << 14)
    monkeypatch.setattr(decoder, "_RECORDS_PER_BATCH", 50)
    monkeypatch.setattr(bam_reader, "BlockReader", partial(inflate.BlockReader, max_blocks=2))
    monkeypatch.setattr(bam_reader, "BLOCKS_PER_BATCH", 2)
    monkeypatch.setattr(bam_reader, "LARGE_BATCH_BLOCKS", 3)
    monkeypatch.setattr(bam_reader, "_BLOCKS_NEAR_STOP", 1)
    monkeypatch.setattr(bam_reader, "_RECORDS_PER_BATCH", 50)
    monkeypatch.setattr(bam_reader._Buffers, "_idle", type(bam_reader._Buffers._idle)())


def ours(batch, number):
    record, data = batch.records[number], batch.data
    words = np.frombuffer(data[record["cigar_at"] :][: 4 * record["n_operations"]].tobytes(), "<u4")
    packed = data[record["bases_at"] : record["qualities_at"]]
    bases = _TO_BASES[np.column_stack([packed >> 4, packed & 15]).ravel()[: record["n_bases"]]]
    fields = ("contig", "start", "end", "flag", "mapping_quality", "mate_contig", "mate_start", "template_length")
    return (
        batch.name(number).decode(),
        *(int(record[field]) for field in fields),
        list(zip((words & 15).tolist(), (words >> 4).tolist(), strict=True)),
        bases.tobytes().decode(),
        data[record["qualities_at"] : record["tags_at"]].tobytes().strip(b"\xff"),
    )


def theirs(read):
    place = (read.reference_id, read.reference_start, read.reference_end, read.flag, read.mapping_quality)
    mate = (read.next_reference_id, read.next_reference_start, read.template_length)
    return (
        read.query_name,
        *place,
        *mate,
        read.cigartuples,
        read.query_sequence or "",
        bytes(read.query_qualities or b""),
    )


def batches(file, contig, starts, ends):
    return (batch for part in file.slices(contig, np.array(starts), np.array(ends)) for batch in part())


@pytest.mark.parametrize("name", FILES)
def test_every_record_equals_pysams(folder, libraries, name):
    with Reference(folder / "ref.fa") as reference, Alignments(folder / name, reference) as file:
        found = [
            ours(batch, number)
            for contig, size in LENGTHS.items()
            for batch in batches(file, contig, [0], [size])
            for number in range(len(batch.records))
        ]
    with pysam.AlignmentFile(folder / name, reference_filename=str(folder / "ref.fa")) as oracle:
        assert found == [theirs(read) for read in oracle if not read.is_unmapped]
    assert len(found) == 2502


@pytest.mark.parametrize("name", FILES)
def test_slices_hold_each_overlapping_record_once(folder, libraries, monkeypatch, name):
    monkeypatch.setattr(bam_slices, "MAX_GAP_OFFSETS", 0)
    rng = random.Random(2)
    with (
        Reference(folder / "ref.fa") as reference,
        Alignments(folder / name, reference) as file,
        pysam.AlignmentFile(folder / "bai.bam") as oracle,
    ):
        for _ in range(10 if file.is_cram else 40):
            contig = rng.choice(["chr1", "chr2"])
            starts = sorted(
                rng.choice([rng.randrange(400_000), rng.randrange(25) << 14]) for _ in range(rng.randint(1, 4))
            )
            ends = [start + rng.choice([1, 100, 20_000]) for start in starts]
            names = [
                batch.name(at).decode()
                for batch in batches(file, contig, starts, ends)
                for at in range(len(batch.records))
            ]
            wanted = {
                read.query_name for span in zip(starts, ends, strict=True) for read in oracle.fetch(contig, *span)
            }
            assert len(names) == len(set(names))
            assert wanted <= set(names)


def test_the_cost_of_a_span_follows_its_size(tmp_path):
    noise = [random_bases(2000, seed) for seed in range(50)]  # enough that it does not repeat within a block
    reads = [Read(1 + 100 * number, "2000M", noise[number % 50], noise[number % 47]) for number in range(3900)]
    with Alignments(write_alignments(tmp_path / "x.bam", sam_text(reads, lengths=LENGTHS))) as file:
        assert 20 <= sum(len(batch.records) for batch in batches(file, "chr1", [200_000], [200_100])) < len(reads) / 10


def test_an_index_that_leaves_out_a_container(folder, libraries, tmp_path):
    lines = gzip.decompress((folder / "small.cram.crai").read_bytes()).splitlines(keepends=True)
    (tmp_path / "x.cram.crai").write_bytes(gzip.compress(b"".join(lines[:1] + lines[2:])))
    (tmp_path / "x.cram").symlink_to(folder / "small.cram")
    with (
        pytest.raises(InputError, match="index is from another file"),
        Reference(folder / "ref.fa") as reference,
        Alignments(tmp_path / "x.cram", reference) as file,
    ):
        list(batches(file, "chr1", [0], [400_000]))
