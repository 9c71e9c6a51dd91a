"""Parents and a scaffold around the truth of a data folder, and what they do for its phasing.

    python -m tests.bench.family FOLDER SCRATCH [--runs N] [--whatshap]

FOLDER holds ref.fa, reads.bam, calls.vcf.gz and truth.vcf.gz, whose first haplotype is taken as the father's.
The parents' other haplotypes are random, so the family is simulated even where the reads are real.
"""

import argparse
import gzip
import random
import shlex
import statistics
from pathlib import Path

from tests.bench import peers
from tests.scoring import read_calls

KEPT_ALT = 0.35  # how often the haplotype that a parent did not pass on has ALT, at a true variant of the child


def read_vcf(path):
    """The header's lines, and each record's columns."""
    with (gzip.open if str(path).endswith(".gz") else open)(path, "rt") as file:
        lines = file.read().splitlines()
    return [line for line in lines if line[0] == "#"], [line.split("\t") for line in lines if line[0] != "#"]


def write_vcf(path, header, records):
    Path(path).write_text("".join(f"{line}\n" for line in [*header, *map("\t".join, records)]))
    return path


def key_of(record):
    return record[0], int(record[1]), record[3], record[4]


def calls_of(path, sample=0):
    """Each record's FORMAT fields, by key_of."""
    return {key: call.fields for key, call in read_calls(path, sample)[0].items()}


def true_phase(folder):
    calls = calls_of(Path(folder, "truth.vcf.gz")).items()
    return {key: tuple(map(int, call["GT"].split("|"))) for key, call in calls if "|" in call["GT"]}


def _parent_call(rng, record, passed, variable, wrong, missing):
    """A wrong call is as confident as a right one."""
    n_alleles = record[4].count(",") + 2
    genotypes = [(low, high) for high in range(n_alleles) for low in range(high + 1)]
    called = tuple(sorted((passed, rng.randrange(1, n_alleles) if variable and rng.random() < KEPT_ALT else 0)))
    if rng.random() < wrong:
        called = rng.choice([genotype for genotype in genotypes if genotype != called])
    quality = round(min(max(rng.gauss(40, 12), 3), 70))
    steps = [(low != called[0]) + (high != called[1]) for low, high in genotypes]
    values = {"GT": "{}/{}".format(*called), "GQ": str(quality), "PL": ",".join(str(quality * n) for n in steps)}
    return "./." if rng.random() < missing else ":".join(values.get(key, ".") for key in record[8].split(":"))


def make_family(folder, scratch, wrong=0.003, missing=0.02, seed=1):
    """Write family.vcf, with the columns child, father and mother, and family.ped."""
    rng, truth = random.Random(seed), true_phase(folder)
    header, records = read_vcf(Path(folder, "calls.vcf.gz"))
    for record in records:
        passed = truth.get(key_of(record), (0, 0))
        record += [_parent_call(rng, record, allele, any(passed), wrong, missing) for allele in passed]
    ped = Path(scratch, "family.ped")
    ped.write_text(f"family\t{header[-1].split()[-1]}\tfather\tmother\t0\t0\n")
    return write_vcf(Path(scratch, "family.vcf"), [*header[:-1], header[-1] + "\tfather\tmother"], records), ped


def make_scaffold(folder, scratch, share=0.05, wrong=0.01, seed=1):
    """Write scaffold.vcf: a share of the true heterozygous sites, with no PS."""
    rng, (header, records) = random.Random(seed), read_vcf(Path(folder, "truth.vcf.gz"))
    records = [[*one[:8], "GT", one[9][:3]] for one in records if one[9][0] != one[9][2] and rng.random() < share]
    for record in rng.sample(records, round(wrong * len(records))):
        record[9] = record[9][::-1]
    return write_vcf(Path(scratch, "scaffold.vcf"), header, records)


def measure(folder, phased):
    """Counts over the first sample's heterozygous calls. `true` ones are heterozygous in the truth too."""
    truth = {key: alleles for key, alleles in true_phase(folder).items() if alleles[0] != alleles[1]}
    calls = {key: call for key, call in calls_of(phased).items() if call["GT"][0] != call["GT"][-1]}
    barred = {key: call for key, call in calls.items() if "|" in call["GT"]}
    right = {key: int(call["GT"][0]) == truth[key][0] for key, call in barred.items() if key in truth}
    return {
        "calls": len(calls),
        "phased": len(barred),
        "true calls": len(calls.keys() & truth.keys()),
        "true phased": len(right),
        "paternal first": sum(right.values()),
        "blocks": len({(key[0], call["PS"]) for key, call in barred.items()}),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("scratch", type=Path)
    parser.add_argument("--runs", type=int, default=3, help="of haplotool, whose median time is given")
    parser.add_argument("--whatshap", action="store_true", help="also run `whatshap phase --ped`, once")
    options = parser.parse_args()
    folder, scratch = options.folder, options.scratch
    scratch.mkdir(parents=True, exist_ok=True)
    (family, ped), scaffold = make_family(folder, scratch), make_scaffold(folder, scratch)
    reads = [folder / "reads.bam", "-r", folder / "ref.fa"]
    commands = {
        "reads": ["haplotool", "phase", family, *reads],
        "ped": ["haplotool", "phase", family, *reads, "--ped", ped],
        "ped-alone": ["haplotool", "phase", family, "--ped", ped],
        "scaffold": ["haplotool", "phase", folder / "calls.vcf.gz", *reads, "--scaffold", scaffold],
    }
    commands |= {"whatshap": ["whatshap", "phase", family, *reads, "--ped", ped]} if options.whatshap else {}
    times = {name: [] for name in commands}
    for run in range(options.runs):
        for name, command in commands.items():
            if not run or name != "whatshap":
                times[name].append(
                    peers.measure(shlex.join(map(str, [*command, "-o", scratch / f"{name}.out.vcf"]))).wall
                )
    for name, seconds in times.items():
        counts = measure(folder, scratch / f"{name}.out.vcf")
        print(f"{name:10}{statistics.median(seconds):7.2f} s ", ", ".join(f"{n} {what}" for what, n in counts.items()))


if __name__ == "__main__":
    main()
