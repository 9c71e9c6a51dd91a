"""Writing the files of a data folder."""

import subprocess

import pysam

from tests.bench.peers import require
from tests.bench.sets.sequencing import PROFILES

SAMPLE = "sample"
DEFINITIONS = [
    '##FILTER=<ID=PASS,Description="All filters passed">',
    '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
    '##FORMAT=<ID=GQ,Number=1,Type=Integer,Description="Genotype quality">',
    '##FORMAT=<ID=PL,Number=G,Type=Integer,Description="Genotype likelihoods">',
]


def write_reference(folder, sequences):
    """Write ref.fa and its index, from the bases by contig."""
    with open(folder / "ref.fa", "w") as fasta:
        for name, bases in sequences.items():
            fasta.write(f">{name}\n")
            fasta.writelines(bases[start : start + 60] + "\n" for start in range(0, len(bases), 60))
    pysam.faidx(str(folder / "ref.fa"))


def vcf_line(contig, variant, call, fields="GT", quality="."):
    return f"{contig}\t{variant.start + 1}\t.\t{variant.ref}\t{variant.alt}\t{quality}\tPASS\t.\t{fields}\t{call}\n"


def truth_lines(contig, variants):
    return [vcf_line(contig, variant, "|".join(map(str, variant.phase))) for variant in variants]


def write_vcf(path, sequences, lines, samples=(SAMPLE,)):
    """Write `path` with .gz added, and its index."""
    contigs = [f"##contig=<ID={name},length={len(bases)}>" for name, bases in sequences.items()]
    columns = "\t".join(["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *samples])
    path.write_text("\n".join(["##fileformat=VCFv4.2", *contigs, *DEFINITIONS, columns, "".join(lines)]))
    pysam.tabix_index(str(path), preset="vcf", force=True)


def align(folder, name, aligner, platform):
    """Replace NAME.fq with a sorted and indexed NAME.bam. `aligner` is the start of a command."""
    require(aligner.split()[0], "samtools")
    group = rf"@RG\tID:{name}\tSM:{SAMPLE}\tPL:{platform}"
    command = f"{aligner} -R '{group}' ref.fa {name}.fq | samtools sort -m1G -o {name}.bam"
    done = subprocess.run(["bash", "-o", "pipefail", "-c", command], cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"In {folder}, {command} failed:\n{done.stderr[-1000:]}")
    pysam.index(str(folder / f"{name}.bam"))
    (folder / f"{name}.fq").unlink()


def finish_set(folder, sequences, truth, calls, profile_name, threads):
    """Write the rest of a folder that has reads.fq. The file `profile` comes last, and so marks a whole set."""
    profile = PROFILES[profile_name]
    write_reference(folder, sequences)
    write_vcf(folder / "truth.vcf", sequences, truth)
    write_vcf(folder / "calls.vcf", sequences, calls)
    align(folder, "reads", f"minimap2 -t{threads} -ax {profile.preset}", profile.platform)
    (folder / "profile").write_text(f"{profile_name}\n")
