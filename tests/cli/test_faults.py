"""Faults and limits, tried on real processes."""

import ctypes
import gzip
import itertools
import os
import pty
import resource
import shutil
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

from haplotool.core.kernels.cache import cache_folder
from haplotool.formats.compression import bgzf
from tests.builders import Result, reads_of, run_phase, sam_text, snv, vcf_text, write_alignments, write_vcf
from tests.processes import PATIENCE, finish, run, start

A, B = snv(100), snv(200)
READS = reads_of([A], [B])
OLD = b"an earlier output"
LONG_TAIL = [snv(5000, "1/1", info=f"X={number**9:x}") for number in range(20_000)]
FIRST_RUNS = int(os.environ.get("HAPLOTOOL_FIRST_RUNS", 3))
STAGES = {
    "reading the VCF": "haplotool.formats.variants.contig_records.ContigRecords.add",
    "reading the BAM": "haplotool.formats.alignments.bam_slices.BamSlices._read",
    "solving": "haplotool.phasing.sample.phase_diploid",
    "writing": "haplotool.formats.variants.contig_records.ContigRecords.drain",
    "indexing": "haplotool.formats.variants.output.tabix.TabixBuilder.finish",
}
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and a limit on memory")


class Job:
    """A run that would succeed, with an earlier output in place and a TMPDIR of its own."""

    def __init__(self, folder):
        self.folder, self.environment = folder, {"TMPDIR": folder / "tmp"}
        self.expected = run_phase(folder, [A, B], READS).lines
        self.calls, self.reads, self.genome = folder / "calls.vcf", folder / "reads.bam", folder / "ref.fa"
        for name in ("tmp", "out"):
            (folder / name).mkdir()

    def arguments(self, *more):
        return ["phase", self.calls, self.reads, "-r", self.genome, "-t", 2, *more]

    def old_output(self, name="x.vcf.gz"):
        (self.folder / "out" / name).write_bytes(OLD)
        return self.folder / "out" / name

    def assert_failed(self, done, status, message):
        assert (done.returncode, message in done.stderr) == (status, True), done.stderr
        assert ("Traceback" in done.stderr) == (status == 70), done.stderr
        assert {path.read_bytes() for path in (self.folder / "out").iterdir()} <= {OLD}
        assert not list((self.folder / "tmp").iterdir())

    def assert_succeeded(self, done):
        assert done.returncode == 0, done.stderr
        assert Result(done.stdout).lines == self.expected

    def run_with_fault(self, stage, fault):
        self.reads = self.folder / "reads.bam.sam"  # which needs a temporary folder
        arguments = self.arguments("-o", self.old_output())
        return run(STAGES[stage], fault, *arguments, module="tests.cli.faulty_run", environment=self.environment)


@pytest.fixture
def job(tmp_path):
    return Job(tmp_path)


@pytest.mark.parametrize("stage", STAGES)
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
def test_a_signal_in_each_stage(job, stage, number):
    job.assert_failed(job.run_with_fault(stage, number.name), 128 + number, f"stopped by {number.name}")


def test_a_signal_that_python_would_drop(job):
    job.assert_failed(job.run_with_fault("writing", "swallowed"), 143, "stopped by SIGTERM")


def test_a_signal_while_a_pipe_stalls(job):
    job.reads, data = "-", job.reads.read_bytes()
    process = start(*job.arguments("-o", job.old_output()), stdin=subprocess.PIPE, environment=job.environment)
    process.stdin.write(data * (2_000_000 // len(data)))  # returns only once the process is reading
    process.send_signal(signal.SIGTERM)
    process.wait(PATIENCE)  # with the pipe still open
    job.assert_failed(finish(process), 143, "stopped by SIGTERM")


def test_a_failing_worker_thread(job):
    job.assert_failed(job.run_with_fault("reading the BAM", "bug"), 70, "this is a bug in haplotool")


@pytest.mark.parametrize("name", ["x.vcf", "x.vcf.gz", "x.bcf"])
def test_a_full_disk(job, name):
    write_vcf(job.calls, vcf_text([A, B, *LONG_TAIL]))
    limits = {resource.RLIMIT_FSIZE: 50_000}
    done = run(*job.arguments("-o", job.old_output(name)), limits=limits, environment=job.environment)
    job.assert_failed(done, 1, f"{name}: cannot be written")


@linux_only
def test_a_full_standard_output(job):
    with open("/dev/full", "wb") as full:
        job.assert_failed(run(*job.arguments(), stdout=full), 1, "standard output: cannot be written (No space")


def test_a_closed_pipe(job):
    write_vcf(job.calls, vcf_text([A, B, *LONG_TAIL]))
    process = start(*job.arguments())
    assert process.stdout.readline().startswith(b"##fileformat")
    process.stdout.close()
    done = finish(process)
    assert (done.returncode, "error" in done.stderr.lower()) == (141, False), done.stderr


def test_standard_streams(job):
    """The VCF on standard input, -o /dev/stdout, and nobody listening to the log."""
    job.calls, data, (gone, errors) = "-", job.calls.read_bytes(), os.pipe()
    os.close(gone)
    job.assert_succeeded(run(*job.arguments("-o", "/dev/stdout"), data=gzip.compress(data), stderr=errors))
    os.close(errors)


def test_reads_on_standard_input(job):
    job.reads, data = "-", job.reads.read_bytes()
    job.assert_succeeded(run(*job.arguments(), data=data))


def test_names_stay_text_on_a_terminal_and_in_the_header(job):
    name, contig = "[bold]<script> 'it'\x1b[2J[/x]", "[red]:smile:"
    write_vcf(job.calls, vcf_text([A, B], [name]).replace("chr1", contig))
    write_alignments(job.reads, sam_text(READS, [("run", name)]).replace("chr1", contig))
    screen, terminal = pty.openpty()
    process = start("phase", job.calls, job.reads, "--sample", name, stderr=terminal, environment={"TERM": "xterm"})
    os.close(terminal)
    shown = b""
    with suppress(OSError), open(screen, "rb", buffering=0) as file:
        while piece := file.read(1 << 16):
            shown += piece
    done = finish(process)
    assert Result(done.stdout).phase == "0|1 1|0"
    assert rb"[bold]<script> 'it'\x1b[2J[/x]" in shown and contig.encode() in shown and b"\x1b[2J" not in shown
    assert b"--sample '[bold]<script> " in done.stdout and done.stdout.count(b"\x1b") == 1  # in the #CHROM line


def cache_without_one_kernel(folder):
    """A copy of the warm cache but for one small kernel, so that a run has little to compile."""
    (copy := folder / "cache" / cache_folder().name).mkdir(parents=True)
    for path in cache_folder().iterdir():
        if ".find_blocks." not in path.name:
            (copy / path.name).symlink_to(path)
    return copy


def test_many_first_runs_at_once_and_a_corrupt_cache(job):
    cache = cache_without_one_kernel(job.folder)
    environment = {"HAPLOTOOL_CACHE_DIR": cache.parent}
    for done in map(finish, [start(*job.arguments(), environment=environment) for _ in range(FIRST_RUNS)]):
        job.assert_succeeded(done)
    (kernel,) = cache.glob("*.find_blocks.*")
    kernel.write_bytes(spoilt := kernel.read_bytes()[:-100])
    job.assert_succeeded(done := run(*job.arguments(), environment=environment))
    assert "Compiling kernels" in done.stderr and kernel.read_bytes() != spoilt


def test_no_writable_cache(tmp_path):
    """One kernel stands for all, which would take a minute to compile."""
    script = "from haplotool.formats.compression.inflate import *\n"
    script += "print(find_blocks(np.ones(20, 'u1'), 0, np.empty(1, BLOCK)))"
    homeless = {"HOME": os.devnull, "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run([sys.executable, "-c", script], env=homeless, cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout, list(tmp_path.iterdir())) == ("0\n", []) and "every run compiles" in done.stderr


PR_SET_MDWE, PR_GET_MDWE, REFUSE_EXEC_GAIN = 65, 66, 1  # of Linux's prctl


@pytest.mark.skipif(sys.platform != "linux" or ctypes.CDLL(None).prctl(PR_GET_MDWE, 0, 0, 0, 0), reason="Linux 6.3")
@pytest.mark.parametrize("command", ["phase", "warmup"])
def test_no_executable_memory(job, command):
    """The process forbids it to itself, as systemd's MemoryDenyWriteExecute would."""
    arguments = job.arguments("-o", job.old_output()) if command == "phase" else [command]
    done = run(
        *arguments,
        environment=job.environment,
        prepare=lambda: ctypes.CDLL(None).prctl(PR_SET_MDWE, REFUSE_EXEC_GAIN, 0, 0, 0),
    )
    job.assert_failed(done, 1, "does not let a process make memory executable")


CAPS = {resource.RLIMIT_AS: 3 << 30, resource.RLIMIT_CPU: 60}


@linux_only
def test_an_endless_line(job):
    job.calls = "/dev/zero"
    job.assert_failed(run(*job.arguments(), limits=CAPS), 1, "a line is longer than 256 MB")


@linux_only
def test_a_record_that_claims_gigabytes(job):
    payload = gzip.decompress(job.reads.read_bytes())
    at = payload.index(b"read0") - 36
    job.reads = job.folder / "huge.bam"
    job.reads.write_bytes(bgzf.compress(payload[:at] + b"\xff\xff\xff\x7f" + payload[at + 4 :]) + bgzf.END_OF_FILE)
    job.assert_failed(run(*job.arguments(), limits=CAPS), 1, "is malformed")


@pytest.mark.parametrize(
    ("option", "message"), [("--max-coverage=40", "between 1 and 20"), ("--threads=5000", "between 1 and 1024")]
)
def test_a_request_beyond_a_limit(job, option, message):
    job.assert_failed(run(*job.arguments(option)), 2, message)


@pytest.mark.parametrize("output", ["x.cram", "x.sam", "x.bam"])
def test_a_full_temporary_folder_is_not_blamed_on_another_file(job, output):
    """Only in TMPDIR does a file pass the limit: the reads are stored there as BAM records, without compression."""
    write_alignments(job.reads, sam_text(READS * 20))
    job.reads = job.folder / "reads.bam.sam" if output == "x.bam" else job.reads
    arguments, limits = job.arguments("--output-bam", job.old_output(output)), {resource.RLIMIT_FSIZE: 100_000}
    done = run(*arguments, limits=limits, environment=job.environment)
    job.assert_failed(done, 1, f"{job.folder}/tmp: the temporary folder cannot hold")


def copies_as_cram(job, n_files):
    first = write_alignments(job.folder / "0.cram", sam_text(READS), reference=job.genome)
    for number, suffix in itertools.product(range(1, n_files), ("", ".crai")):
        shutil.copy(f"{first}{suffix}", job.folder / f"{number}.cram{suffix}")
    return sorted(job.folder.glob("*.cram"))


def test_more_crams_than_may_be_open_at_once(job):
    done = run(*job.arguments(*copies_as_cram(job, 40), "-t", 64), limits={resource.RLIMIT_NOFILE: 64})
    assert (done.returncode, Result(done.stdout).phase) == (0, "0|1 1|0"), done.stderr
    assert "leave room for 8 of 64 threads" in done.stderr


def test_too_many_open_files(job):
    for number, suffix in itertools.product(range(40), ("", ".bai")):
        shutil.copy(f"{job.reads}{suffix}", job.folder / f"copy{number}.bam{suffix}")
    done = run(*job.arguments(*job.folder.glob("copy*.bam")), limits={resource.RLIMIT_NOFILE: 32})
    job.assert_failed(done, 1, "too many files are open, where the limit is 32")


@linux_only
@pytest.mark.parametrize(("megabytes", "status"), [(250, 1), (900, 0)])
def test_a_cap_on_address_space(job, megabytes, status):
    (job.reads,) = copies_as_cram(job, 1)
    arguments = job.arguments("-t", 64, "--output-bam", job.old_output("x.cram"))
    done = run(*arguments, limits={resource.RLIMIT_AS: megabytes << 20}, environment=job.environment)
    if status:
        job.assert_failed(done, 1, "out of memory")
    else:
        job.assert_succeeded(done)
