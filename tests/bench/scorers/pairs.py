"""Judging `haplotool pairs` on a phased VCF that is cut down, as a filter for rare variants would leave it."""

import csv
import tempfile
from collections import Counter
from pathlib import Path

from tests.bench.family import read_vcf, write_vcf
from tests.bench.peers import HAPLOTOOL, measure
from tests.scoring import heterozygous, read_calls

GENE_LENGTH = 40_000  # each stretch of this many bases is taken as a gene
ONE_IN = 8  # of the true sites is kept
DECIDED, SURE = 0.05, 0.001  # the greatest error probabilities of such answers


def _ask(header, records):
    """The rows that `pairs` writes."""
    genes = sorted({(record[0], int(record[1]) // GENE_LENGTH * GENE_LENGTH) for record in records})
    with tempfile.TemporaryDirectory() as folder:
        write_vcf(Path(folder, "rare.vcf"), header, records)
        lines = (f"{contig}\t{max(at - 1, 0)}\t{at + GENE_LENGTH - 1}\t{contig}_{at}\n" for contig, at in genes)
        Path(folder, "genes.bed").write_text("".join(lines))
        measure(f"{HAPLOTOOL} pairs rare.vcf --genes genes.bed -o pairs.tsv", folder)
        return list(csv.DictReader(Path(folder, "pairs.tsv").read_text().splitlines(), delimiter="\t"))


def score_pairs(truth_path, phased_path, offset):
    """The pairs `asked` and `decided`; of the latter, those `wrong`, `predicted` to be wrong, and wrong though `sure`.

    `offset` chooses which of the true sites are kept.
    """
    truth = {key: call for key, call in heterozygous(read_calls(truth_path)[0]).items() if call.phase_set is not None}
    header, records = read_vcf(phased_path)
    true_records = [record for record in records if (record[0], int(record[1]), frozenset(record[3:5])) in truth]
    counts = Counter()
    for row in _ask(header, true_records[offset % ONE_IN :: ONE_IN]):
        first, second = (
            truth[row["chromosome"], int(row[f"position{n}"]), frozenset([row[f"ref{n}"], row[f"alt{n}"]])]
            for n in (1, 2)
        )
        if first.phase_set != second.phase_set:
            continue
        counts["asked"] += 1
        cis_probability = float(row["cis_probability"])
        if (doubt := min(cis_probability, 1 - cis_probability)) <= DECIDED:
            wrong = (cis_probability > 0.5) != (first.alleles.index(row["alt1"]) == second.alleles.index(row["alt2"]))
            counts.update(decided=1, wrong=int(wrong), predicted=doubt, sure=int(wrong and doubt <= SURE))
    return counts
