"""One file with several samples' reads."""

from collections import Counter
from dataclasses import replace

from haplotool.formats.alignments import bam_slices
from tests.builders import reads_of, run_phase, sam_text, snv, vcf_text

NAMES = [f"s{number}" for number in range(10)]


def test_ten_samples_cost_as_many_passes_as_one_and_each_gets_its_own_phase(tmp_path, monkeypatch):
    one, other = (snv(position, "\t".join(["0/1"] * len(NAMES))) for position in (100, 200))
    haplotypes = [([one], [other]), ([one, other], [])] * 5
    reads = [
        replace(read, tags=[f"RG:Z:{name}"])
        for name, own in zip(NAMES, haplotypes, strict=True)
        for read in reads_of(*own)
    ]
    calls, text = vcf_text([one, other], NAMES), sam_text(reads, [(name, name) for name in NAMES])
    passes, read_batches = Counter[str](), bam_slices.read_batches

    def run(label, **options):
        def counted(*arguments, **named):
            passes[label] += 1
            return read_batches(*arguments, **named)

        monkeypatch.setattr(bam_slices, "read_batches", counted)
        return run_phase(tmp_path, calls, text, **options)

    together, alone = run("all"), run("one", samples=["s3"])
    assert [together.phase_of(number) for number in range(10)] == ["0|1 1|0", "0|1 0|1"] * 5
    assert together.calls(3) == alone.calls(3)
    assert passes["all"] == passes["one"] > 0
