import pytest

from tests.builders import sam_text, vcf_text, write_alignments, write_fasta, write_vcf
from tests.evaluation.builders import run
from tests.tagging.builders import records_of


@pytest.fixture
def tag(tmp_path):
    def call(calls, reads, *flags, source="reads.bam", output="tagged.bam"):
        genome = write_fasta(tmp_path / "ref.fa")
        vcf = write_vcf(tmp_path / "calls.vcf", calls if isinstance(calls, str) else vcf_text(calls))
        text = reads if isinstance(reads, str) else sam_text(reads)
        alignments = write_alignments(tmp_path / source, text, reference=genome)
        run("haplotag", vcf, alignments, "-r", genome, "-o", tmp_path / output, *flags)
        return records_of(tmp_path / output, genome)

    return call
