"""A draft assembly, whose contigs are shared among forked processes."""

import logging
import os
import sys

import numpy as np
import pytest

import haplotool
from haplotool.core import processes
from tests import builders as b

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

GENOME = {f"ctg{number}": b.random_bases(1000, number) for number in range(40)}
LENGTHS = dict.fromkeys(GENOME, 1000)


@pytest.fixture(autouse=True)
def n_forks(monkeypatch):
    forks, fork = [], os.fork
    monkeypatch.setattr(processes, "TRIAL_SECONDS", 0)
    monkeypatch.setattr(processes, "MIN_SHARE_ITEMS", 1)
    monkeypatch.setattr(os, "fork", lambda: forks.append(1) or fork())
    return forks.__len__


def write_assembly(folder, suffix=".bam", lacking=(), genome=GENOME):
    rng, records, reads = np.random.default_rng(0), [], []
    for contig, bases in GENOME.items():
        own = [b.snv(position, genome=bases, contig=contig) for position in (200, 500, 800)]
        sides = rng.integers(0, 2, 3)
        haplotypes = ([each for each, side in zip(own, sides, strict=True) if side == one] for one in (0, 1))
        depth = 0 if contig in lacking else int(rng.integers(1, 6))
        reads += b.reads_of(*haplotypes, depth=depth, genome=bases, contig=contig)
        records += own
    reference = b.write_fasta(folder / "ref.fa", genome)
    text = b.sam_text(reads, lengths={name: size for name, size in LENGTHS.items() if name not in lacking})
    alignments = b.write_alignments(folder / f"reads{suffix}", text, reference=reference)
    return b.write_vcf(folder / "calls.vcf", b.vcf_text(records, lengths=LENGTHS)), [alignments], reference


def phase(inputs, output, read_list=None, **options):
    (calls, alignments, reference), options = inputs, haplotool.PhaseOptions(**options)
    summary = haplotool.phase(
        calls, alignments, reference=reference, output=output, read_list=read_list, options=options
    )
    return b.Result(output.read_bytes(), summary)


@pytest.mark.parametrize("suffix", [".bam", ".cram"])
def test_each_contig_comes_out_as_when_it_is_run_alone(tmp_path, suffix, n_forks):
    inputs, output = write_assembly(tmp_path, suffix), tmp_path / "out.vcf"
    alone = [line for contig in GENOME for line in phase(inputs, output, threads=1, regions=[contig]).lines]
    in_one = phase(inputs, output, threads=1)
    assert n_forks() == 0
    shared = phase(inputs, output, threads=3)
    assert n_forks() == 3
    assert shared.lines == in_one.lines == alone and all("|" in line for line in alone)
    assert shared.summary.samples == in_one.summary.samples


def test_what_a_child_notices_is_told_once(tmp_path, caplog, n_forks):
    with caplog.at_level(logging.WARNING):
        phase(write_assembly(tmp_path, lacking=("ctg7", "ctg30")), tmp_path / "out.vcf", threads=2)
    assert n_forks() == 2
    (message,) = caplog.messages
    assert "The alignments lack" in message and "ctg7" in message and "ctg30" in message


def test_an_error_in_a_child_is_reported_and_leaves_no_output(tmp_path, n_forks):
    wrong = GENOME | {"ctg20": "".join(map(b.other_base, GENOME["ctg20"]))}
    with pytest.raises(haplotool.InputError, match="REF alleles on ctg20 contradict"):
        phase(write_assembly(tmp_path, genome=wrong), tmp_path / "out.vcf", threads=2)
    assert n_forks() == 2 and not (tmp_path / "out.vcf").exists()


def test_a_run_that_lists_reads_stays_in_one_process(tmp_path, n_forks):
    summary = phase(write_assembly(tmp_path), tmp_path / "out.vcf", tmp_path / "reads.tsv", threads=2).summary
    assert n_forks() == 0
    assert len((tmp_path / "reads.tsv").read_text().splitlines()) == 1 + summary.samples[b.SAMPLE].reads_used
