"""The cost where pipelines run: a fresh container, CRAM, many cores, a gVCF, many samples in one file, many contigs.

python -m tests.bench.settings FOLDER [--small DATA] [--long DATA] [--short DATA] [--chromosome DATA] ...

Each DATA is a data folder, and adds the tables that use it. Inputs made from them are kept in FOLDER.
"""

import argparse
import gzip
import json
import shutil
from pathlib import Path

import pysam

from haplotool.formats.compression import bgzf
from tests import builders as b
from tests.bench.papers.page import table
from tests.bench.peers import HAPLOTOOL, commands, measure, phase_command

GVCF_RECORDS, N_SAMPLES = 20_000_000, 10
NO_HOME = "env -u HAPLOTOOL_CACHE_DIR -u XDG_CACHE_HOME -u PYTHONPATH HOME=/dev/null"


def race(title, entrants, folder, runs):
    """Medians of runs taken in turns. The ratio is that of the first row's seconds to each other's."""
    if not runs:
        return []
    entrants = {name: command for name, command in entrants.items() if command}
    rounds = [[measure(command, folder) for command in entrants.values()] for _ in range(runs)]
    costs = [sorted(each)[runs // 2] for each in zip(*rounds, strict=True)]
    rows = [
        [name, f"{wall:.2f}", f"{costs[0].wall / wall:.2f}", f"{cpu / wall:.2f}", f"{memory:.0f}", f"{read:.0f}"]
        for name, (wall, cpu, memory, read) in zip(entrants, costs, strict=True)
    ]
    print(table([title, "seconds", "ratio", "cores busy", "peak MB", "MB read"], rows), flush=True)
    return costs


def run_by(program, command):
    return program and command.replace(HAPLOTOOL, program)


def small_run(data, options):
    found = commands(data)
    fresh = run_by(options.installed and f"{NO_HOME} {options.installed}", found["haplotool"])
    entrants = {"warm": found["haplotool"], "as installed, with no home": fresh, "WhatsHap": found.get("WhatsHap")}
    race(data.name, entrants, options.folder, 3 * options.runs)


def cram(data, options):
    reads, genome = options.folder / f"{data.name}.cram", data / "ref.fa"
    if not reads.exists():
        pysam.view("-C", "-T", str(genome), "-o", str(reads), str(data / "reads.bam"), catch_stdout=False)
        pysam.index(str(reads))
    found = commands(data, reads=reads)
    floor = shutil.which("samtools") and f"samtools view -c -@2 -T {genome} {reads}"
    entrants = {"haplotool": found["haplotool"], "LongPhase": found.get("LongPhase"), "`samtools view -c -@2`": floor}
    race(f"{data.name} as CRAM", entrants, options.folder, options.runs)
    tag = f"{HAPLOTOOL} haplotag {data}/truth.vcf.gz {reads} -r {genome} -t 2 -o tagged.bam"
    peer = "LongPhase" in found and f"longphase haplotag -s {data}/truth.vcf.gz -b {reads} -r {genome} -t 2 -o peer"
    entrants = {"haplotool": tag, "earlier": run_by(options.earlier, tag), "LongPhase": peer}
    race("`haplotag` of that CRAM", entrants, options.folder, min(options.runs, 1))


def many_cores(data, options):
    found = commands(data)
    entrants = {
        "haplotool": f"{found['haplotool']} --summary summary.json",
        "with the wheel's kernels": run_by(options.installed and f"{NO_HOME} {options.installed}", found["haplotool"]),
        "LongPhase": found.get("LongPhase"),
    }
    for cost in race(data.name, entrants, options.folder, min(options.runs, 1))[:1]:
        timings = json.loads((options.folder / "summary.json").read_text())["timings"]
        serial = {name.removesuffix("_serial"): time for name, time in timings.items() if name.endswith("_serial")}
        serial |= {"the rest": timings["serial"] - sum(serial.values()), "starting": cost.cpu - timings["cpu"]}
        serial["all"] = sum(serial.values())
        rows = [[name, f"{time:.2f}", f"{time / cost.cpu:.1%}"] for name, time in serial.items()]
        print(table(["stage", "serial CPU seconds", f"share of {cost.cpu:.1f}"], rows), flush=True)


def rewrite_calls(data, path, change):
    """Write a VCF of the texts that `change` gives, given the split lines of the calls."""
    if not path.exists():
        with gzip.open(data / "calls.vcf.gz", "rt") as source:
            texts = change([line.rstrip("\n").split("\t") for line in source])
            path.write_bytes(b"".join(bgzf.compress(text.encode()) for text in texts) + bgzf.END_OF_FILE)
    return path


def _with_reference_blocks(lines):
    """Blocks of one base, from the start of each contig on."""
    reached = {fields[0]: 1 for fields in lines if not fields[0].startswith("#")}
    for fields in lines:
        blocks = ()
        if fields[0] in reached:
            blocks = range(reached[fields[0]], min(int(fields[1]), GVCF_RECORDS // len(reached)))
            reached[fields[0]] = int(fields[1]) + 1
        text = "".join(f"{fields[0]}\t{at}\t.\tN\t<NON_REF>\t.\t.\tEND={at}\tGT:GQ\t0/0:40\n" for at in blocks)
        yield text + "\t".join(fields) + "\n"


def gvcf(data, options):
    calls = rewrite_calls(data, options.folder / f"{data.name}.g.vcf.gz", _with_reference_blocks)
    command = phase_command(data, calls=calls)
    entrants = {"haplotool": command, "earlier": run_by(options.earlier, command)}
    race(f"a gVCF of {GVCF_RECORDS:,} records", entrants, options.folder, min(options.runs, 1))


def many_samples(data, options):
    """The reads are dealt out among the samples."""
    names, reads = [f"s{number}" for number in range(N_SAMPLES)], options.folder / f"{data.name}.samples.bam"

    def for_all(lines):
        for fields in lines:
            yield "\t".join(fields[:9] + (names if fields[0] == "#CHROM" else fields[9:] * N_SAMPLES)) + "\n"

    if not reads.exists():
        with pysam.AlignmentFile(data / "reads.bam") as source:
            header = source.header.to_dict() | {"RG": [{"ID": name, "SM": name} for name in names]}
            with pysam.AlignmentFile(reads, "wb", header=header, format_options=[b"level=1"]) as target:
                for number, read in enumerate(source):
                    read.set_tag("RG", names[number % N_SAMPLES])
                    target.write(read)
        pysam.index(str(reads))
    calls = rewrite_calls(data, options.folder / f"{data.name}.samples.vcf.gz", for_all)
    command = phase_command(data, reads=reads, calls=calls)
    entrants = {"haplotool": command, "earlier": run_by(options.earlier, command)}
    title = f"{N_SAMPLES} samples in a BAM of {reads.stat().st_size / 2**20:.0f} MB"
    race(title, entrants, options.folder, min(options.runs, 1))


def tagging_memory(data, options):
    whole = f"{HAPLOTOOL} haplotag {data}/truth.vcf.gz {data}/reads.bam -r {data}/ref.fa -t 2 -o /dev/null"
    with pysam.FastaFile(str(data / "ref.fa")) as genome:
        part = f"{whole} --region {genome.references[0]}:1-{sum(genome.lengths) // 4}"
    entrants = {"all": whole, "a quarter": part}
    entrants |= {f"earlier, {name}": run_by(options.earlier, command) for name, command in entrants.items()}
    race(f"`haplotag` of {data.name}", entrants, options.folder, min(options.runs, 1))


def draft_assembly(n_contigs, options):
    """Contigs of 1 kb, each with three calls and six faultless reads."""
    data = options.folder / f"draft{n_contigs}"
    if not (data / "reads.cram.crai").exists():
        data.mkdir(exist_ok=True)
        genome, calls, reads = {f"ctg{at}": b.random_bases(1000, at) for at in range(n_contigs)}, [], []
        for contig, bases in genome.items():
            calls += (own := [b.snv(position, genome=bases, contig=contig) for position in (200, 500, 800)])
            reads += b.reads_of(own[::2], own[1:2], depth=3, genome=bases, contig=contig)
        lengths, reference = dict.fromkeys(genome, 1000), b.write_fasta(data / "ref.fa", genome)
        b.write_vcf(data / "calls.vcf.gz", b.vcf_text(calls, lengths=lengths), "tbi")
        text = b.sam_text(reads, lengths=lengths)
        for name in ("reads.bam", "reads.cram"):
            b.write_alignments(data / name, text, reference=reference)
    entrants = {name: phase_command(data, reads=f"reads.{name.lower()}") for name in ("BAM", "CRAM")}
    race(f"{n_contigs:,} small contigs", entrants, options.folder, min(options.runs, 1))


def main():
    def absolute(name):
        return Path(name).resolve()

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=absolute)
    parser.add_argument("--small", type=absolute, help="a set that takes about a second")
    parser.add_argument("--long", type=absolute, help="long reads")
    parser.add_argument("--short", type=absolute, help="short reads")
    parser.add_argument("--chromosome", type=absolute, help="one long contig")
    parser.add_argument("--contigs", type=int, help="the number of them in a simulated draft assembly")
    parser.add_argument("--installed", metavar="PROGRAM", help="haplotool as a wheel installs it")
    parser.add_argument("--earlier", metavar="PROGRAM", help="another release, to compare with")
    parser.add_argument("--runs", type=int, default=3, help="of the short races; 0 only makes the inputs")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    if options.runs:
        measure(f"{HAPLOTOOL} warmup")
    for data, tables in (
        (options.small, [small_run]),
        (options.long, [cram, gvcf, many_samples]),
        (options.chromosome, [many_cores]),
        (options.short, [tagging_memory]),
        (options.contigs, [draft_assembly]),
    ):
        for show in tables if data else ():
            show(data, options)


if __name__ == "__main__":
    main()
