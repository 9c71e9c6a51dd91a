"""The tables on correcting genotypes."""

import random
from collections import Counter

import pysam

from tests.bench.family import read_vcf, write_vcf
from tests.bench.tables import real, simulated
from tests.bench.tables.page import Table
from tests.bench.tables.runner import cells, total
from tests.scoring import read_calls, wrong_genotypes

SPOILT_SHARE, SPOILT_QUALITIES = 0.1, (3, 15)


def _row(label, results, homozygous_only=False):
    """The genotypes that were wrong, were fixed, were right and were broken."""

    def judge(result):
        source = result.data / "calls.vcf.gz"
        calls = read_calls(source)[0].items()
        judged = {key for key, call in calls if not homozygous_only or len(set(call.alleles)) == 1}
        before, after = (wrong_genotypes(result.truth, path) & judged for path in (source, result.output))
        groups = {"wrong": before, "fixed": before - after, "right": judged - before, "broken": after - before}
        return Counter({name: len(group) for name, group in groups.items()})

    return [label, *cells(results, lambda found: list(total(map(judge, found)).values()), 4)]


def regenotyping(runner):
    callers = runner.real(["hg002-r9.bcftools", "na12878-ont.bcftools"])
    groups = {"real: {}; {}".format(*real.CALLERS[name]): [data] for name, data in callers.items()}
    groups["real: the sets with true genotypes"] = runner.real(real.TRUE_GENOTYPES).values()
    groups[f"simulated: {simulated.ALL_LONG}"] = simulated.long_read_sets(runner)
    rows = [
        _row(label, [runner.haplotool(data, "--regenotype") for data in group])
        for label, group in groups.items()
        if group
    ]
    return Table(["set", "wrong genotypes", "fixed", "right genotypes", "broken"], rows)


def _spoilt(data, folder):
    """A data folder in which a share of the 0/1 calls are 0/0 or 1/1, at a low GQ."""
    rng, (header, records) = random.Random(1), read_vcf(data / "calls.vcf.gz")
    for record in records:
        if record[9].startswith("0/1") and rng.random() < SPOILT_SHARE:
            record[8:10] = "GT:GQ", f"{rng.choice(['0/0', '1/1'])}:{rng.randint(*SPOILT_QUALITIES)}"
    pysam.tabix_index(str(write_vcf(folder / "calls.vcf", header, records)), preset="vcf")
    for file in data.iterdir():
        if not file.name.startswith("calls."):
            (folder / file.name).symlink_to(file)
    return folder


def homozygous(runner):
    groups = {
        "true genotypes, a tenth made homozygous": [
            _spoilt(data, runner.new_folder()) for data in runner.real(real.TRUE_GENOTYPES).values()
        ],
        "HG003, HiFi; DeepVariant": runner.real(["hg003-hifi.deepvariant"]).values(),
    }
    rows = [
        _row(label, [runner.haplotool(data, "--regenotype --include-homozygous") for data in group], True)
        for label, group in groups.items()
        if group
    ]
    return Table(["calls", "wrongly homozygous", "fixed", "rightly homozygous", "broken"], rows)
