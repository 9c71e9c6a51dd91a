"""What holds for every input: on generated VCFs, simulated samples, the specification's examples and real reads."""

import gzip
import os
import random
from dataclasses import replace
from pathlib import Path

import pysam
import pysam.bcftools
import pytest

from haplotool import InputError
from haplotool.core import workers
from haplotool.evidence.reads.libraries import catalogue, survey
from haplotool.formats.alignments import bam_slices
from haplotool.formats.alignments.cram import slices as cram_slices
from haplotool.formats.text import line_blocks
from haplotool.formats.variants import contig_records
from haplotool.formats.variants.reader import VcfReader
from tests.builders import (
    SAMPLE,
    Result,
    deletion,
    insertion,
    reads_of,
    run_phase,
    sam_text,
    snv,
    vcf_text,
    write_alignments,
    write_fasta,
    write_vcf,
)
from tests.processes import piped
from tests.simulation import Design, simulate

OWN_KEYS = ("PS", "PQ", "LQ", "PHD", "PSL", "PSO", "PSQ")
GENOTYPES = ["0/1"] * 8 + ["1/0", "0|1", "1|0", "1/1", "1|1", "0/0", "./.", "./1", ".|1", "1", "0/1/1", "0/2", "."]
VALUES = {"GQ": ["30", "7.50", "."], "PL": ["40,0,40", "0,0,0", "9", "."], "XX": ["a|b", ""], "PS": ["5", "x", "."]}
REAL = Path(os.environ.get("HAPLOTOOL_REAL_DATA", "absent"))


def random_case(seed):
    """A VCF's text with the reads' sample in the middle of three, and the reads."""
    rng, records, sides = random.Random(seed), [], ([], [])
    for position in sorted(rng.sample(range(20, 2900, 20), 40)):
        record = rng.choice([snv(position)] * 4 + [deletion(position, 3), insertion(position, 4)])
        rng.choice(sides).append(record)
        for _ in range(rng.choice([1] * 9 + [2])):
            keys = rng.sample(list(VALUES), rng.randrange(len(VALUES) + 1))
            calls = ([rng.choice(GENOTYPES), *(rng.choice(VALUES[key]) for key in keys)] for _ in range(3))
            columns = {
                "calls": "\t".join(":".join(call[: rng.choice([1, 2, 9, 9])]) for call in calls),
                "format": ":".join(["GT", *keys]),
                "alt": record.alt + rng.choice(["", "", ",<NON_REF>", ",*"]),
                "quality": rng.choice([".", "50.00", "1e+03"]),
                "filter": rng.choice(["PASS"] * 6 + [".", "q10"]),
                "info": rng.choice([".", "AF=0.123456789", "ANN=A|b:PS|é"]),
            }
            records.append(replace(record, **columns))
    reads = [one for first in range(1, 2600, 500) for one in reads_of(*sides, first + 5, first + 610, depth=3)]
    return vcf_text(records, ["left", SAMPLE, "right"]), reads


def not_ours(line, samples):
    """A record without the order of GT and our own fields, in the given samples."""
    fields = line.split("\t")
    keys = fields[8].split(":")
    for sample in samples:
        call = dict(zip(keys, fields[9 + sample].split(":"), strict=False))
        call["GT"] = sorted(call.get("GT", ".").lstrip("/|").replace("|", "/").split("/"))
        fields[9 + sample] = {key: value for key, value in call.items() if key not in OWN_KEYS and value != "."}
    return [*fields[:8], [key for key in keys if key not in OWN_KEYS], *fields[9:]]


def assert_only_ours_changed(before, after, samples):
    header = [line for line in before.splitlines() if line.startswith(b"#")]
    assert [line for line in after.splitlines() if line in header] == header
    for old, new in zip(Result(before).lines, Result(after).lines, strict=True):
        assert not_ours(new, samples) == not_ours(old, samples)
        assert new.split("\t")[8].startswith(old.split("\t")[8])


@pytest.mark.parametrize("seed", range(25))
def test_only_our_fields_change_and_twice_equals_once(tmp_path, monkeypatch, seed):
    text, reads = random_case(seed)
    once = run_phase(tmp_path, text, reads)
    assert once.summary.samples[SAMPLE].phased >= 5
    assert_only_ours_changed(text.encode(), once.text, [1])
    monkeypatch.setattr(line_blocks, "_PACKED_BYTES", 100)  # nor does it matter how the text is cut up and kept
    monkeypatch.setattr(line_blocks, "BLOCK_BYTES", 300)
    monkeypatch.setattr(contig_records, "MEMORY_BYTES", 500)
    assert run_phase(tmp_path, gzip.compress(once.text), reads).text == once.text


def equivalent_forms(sample, folder):
    """Changes to (calls, reads, reference), by name, that must not change the phase."""
    calls, reads, genome = sample / "calls.vcf.gz", sample / "reads.bam", sample / "ref.fa"
    text, sam = gzip.decompress(calls.read_bytes()), pysam.view("--no-PG", "-h", str(reads))
    with pysam.FastxFile(str(genome)) as fasta:
        masked = {entry.name: entry.sequence.lower() for entry in fasta}
    yield "plain, CRLF and a mark", b"\xef\xbb\xbf" + text.replace(b"\n", b"\r\n"), reads, genome
    yield "gzip in a pipe", piped(write_vcf(folder / "x.gzip", gzip.compress(text))), reads, genome
    yield "BCF", write_vcf(folder / "x.bcf", text, "csi"), reads, genome
    yield "SAM", calls, write_alignments(folder / "x.sam", sam), genome
    yield "no index", calls, write_alignments(folder / "bare.bam", sam, index=False), genome
    yield "BAM in a pipe", calls, piped(folder / "bare.bam"), genome
    yield ".csi", calls, write_alignments(folder / "x.bam", sam, "csi"), genome
    yield "CRAM", calls, write_alignments(folder / "x.cram", sam, reference=genome), genome
    yield "CRAM in a pipe", calls, piped(folder / "x.cram"), genome
    yield "masked, bgzipped FASTA", calls, reads, write_fasta(folder / "x.fa.gz", masked, index=False)


def assert_forms_agree(sample, folder):
    def phased(result):
        return [[call.get(key) for key in ("GT", "PS", "PQ", "LQ")] for call in result.calls()]

    clean = run_phase(folder, sample / "calls.vcf.gz", sample / "reads.bam", sample / "ref.fa")
    assert clean.phase.count("|") > 30
    for number, (name, *files) in enumerate(equivalent_forms(sample, folder)):
        assert phased(run_phase(folder, *files, threads=1 + number % 3)) == phased(clean), name


@pytest.fixture(scope="module", params=["long", "paired"])
def sample(request, tmp_path_factory):
    design = Design(reads=request.param, bases=25_000, contigs=3, depth=10, spacing=200)
    return simulate(tmp_path_factory.mktemp(request.param), design)


def test_containers_and_threads_change_nothing(sample, tmp_path, monkeypatch):
    monkeypatch.setattr(bam_slices, "SLICE_BYTES", 1 << 12)
    monkeypatch.setattr(cram_slices, "SLICE_BYTES", 1 << 12)
    monkeypatch.setattr(workers, "MIN_SHARE_BYTES", 1)
    assert_forms_agree(sample, tmp_path)


@pytest.mark.parametrize("algorithm", ["wmlf-gs", "hmcih"])
def test_a_loop_over_chromosomes_equals_one_run(sample, tmp_path, algorithm):
    files = (sample / "calls.vcf.gz", sample / "reads.bam", sample / "ref.fa")
    parts = [run_phase(tmp_path, *files, regions=[f"chr{number}"], algorithm=algorithm) for number in (1, 2, 3)]
    paths = [write_vcf(tmp_path / f"{number}.vcf.gz", part.text) for number, part in enumerate(parts)]
    whole = run_phase(tmp_path, *files, threads=4, algorithm=algorithm)
    assert [line for part in parts for line in part.lines] == whole.lines
    assert Result(pysam.bcftools.concat(*map(str, paths)).encode()).phase == whole.phase


def test_a_region_reads_other_contigs_only_to_recognise_the_libraries(sample, tmp_path, monkeypatch):
    def watched(*arguments, **named):
        for batch in read_batches(*arguments, **named):
            seen.update(batch.records["contig"].tolist())
            yield batch

    def surveyed(*arguments):
        found = survey.finish_survey(*arguments)
        assert found.libraries["n_sampled"].sum() <= survey.N_PARTS * survey.MAX_READS
        seen.clear()
        return found

    seen, read_batches = set(), bam_slices.read_batches
    monkeypatch.setattr(bam_slices, "read_batches", watched)
    monkeypatch.setattr(catalogue, "finish_survey", surveyed)
    monkeypatch.setattr(survey, "MAX_READS", 10)
    run_phase(tmp_path, sample / "calls.vcf.gz", sample / "reads.bam", sample / "ref.fa", regions=["chr2"])
    assert seen == {1}


@pytest.mark.skipif(not (REAL / "hg002-r10").exists(), reason="needs HAPLOTOOL_REAL_DATA")
def test_real_reads_in_every_form(tmp_path):
    sample = tmp_path / "sample"
    sample.mkdir()
    for name in ("calls.vcf.gz", "reads.bam"):
        (sample / name).symlink_to(REAL.resolve() / "hg002-r10" / name)
    (sample / "ref.fa").write_bytes(gzip.decompress((REAL / "hg002-r10" / "ref.fa.gz").read_bytes()))
    assert_forms_agree(sample, tmp_path)


@pytest.mark.parametrize(
    "path", sorted(REAL.glob("vcf-spec/*/passed/*.vcf")), ids=lambda path: f"{path.parts[-3]}/{path.name}"
)
def test_the_examples_of_the_vcf_specification(tmp_path, path):
    text = path.read_bytes()
    samples = next(line for line in text.decode().splitlines() if line.startswith("#CHROM")).split("\t")[9:]
    places = [line.split("\t")[:2] for line in Result(text).lines]
    contigs = list(dict.fromkeys(contig for contig, _ in places))
    in_order = places == sorted(places, key=lambda place: (contigs.index(place[0]), int(place[1])))
    with VcfReader(path) as reader:
        lengths = {
            name: size or 1 << 28 for name, size in {**dict.fromkeys(["1", *contigs]), **reader.header.contigs}.items()
        }
    reads = sam_text([], [(f"run{number}", name) for number, name in enumerate(samples)], lengths)
    if samples and in_order:
        assert_only_ours_changed(text, run_phase(tmp_path, path, reads, None).text, range(len(samples)))
    else:
        with pytest.raises(InputError, match="not sorted" if samples else "no sample column"):
            run_phase(tmp_path, path, reads, None)
