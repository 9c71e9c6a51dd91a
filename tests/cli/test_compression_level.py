"""--compression-level changes the size of each compressed output, and nothing in it."""

import gzip
import random

import pysam
import pytest

from haplotool import PhaseOptions, UsageError
from haplotool.formats.compression import bgzf
from tests.processes import ROOT, run

DATA = ROOT / "test_data"
CALLS, TRUTH, READS, GENES = (DATA / name for name in ("calls.vcf.gz", "truth.vcf.gz", "reads.bam", "genes.bed"))
GENOME = ("-r", DATA / "ref.fa")
COMMANDS = {
    "x.vcf.gz": ("phase", CALLS, READS, *GENOME, "-o"),
    "x.bcf": ("unphase", TRUTH, "-o"),
    "x.bam": ("phase", CALLS, READS, *GENOME, "--output-bam"),
    "x.cram": ("haplotag", TRUTH, READS, *GENOME, "-o"),
    "x.tsv.gz": ("pairs", TRUTH, "--genes", GENES, "-o"),
    "x.fa.gz": ("consensus", TRUTH, *GENOME, "-o"),
}


def records(path):
    if path.suffix == ".gz":
        return [line for line in gzip.decompress(path.read_bytes()).splitlines() if not line.startswith(b"##")]
    if path.suffix == ".bcf":
        with pysam.VariantFile(path) as file:
            return list(map(str, file))
    with pysam.AlignmentFile(path, reference_filename=str(GENOME[1])) as file:
        return [read.to_string() for read in file.fetch()]


@pytest.mark.parametrize("name", COMMANDS)
def test_higher_levels_are_smaller_with_the_same_records(tmp_path, name):
    paths = [tmp_path / f"{level}{name}" for level in (0, 1, 9)]
    for path in paths:
        assert run(*COMMANDS[name], path, "--compression-level", path.name[0]).returncode == 0
    assert records(paths[0]) == records(paths[1]) == records(paths[2]) != []
    assert paths[0].stat().st_size > paths[1].stat().st_size > paths[2].stat().st_size


@pytest.mark.parametrize("level", [None, *range(10)])
def test_data_that_does_not_compress_fits_a_block(level):
    data = random.Random(0).randbytes(bgzf.PAYLOAD_BYTES)
    block = bgzf.compress(data, level)
    assert len(block) <= bgzf.MAX_BLOCK_BYTES and gzip.decompress(block) == data


def test_a_level_out_of_range_is_refused():
    with pytest.raises(UsageError, match="between 0 and 9, not 10"):
        PhaseOptions(compression_level=10)
