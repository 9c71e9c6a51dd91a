"""What a large panel and methylation tags cost.

python -m tests.bench.bridges FOLDER [--panel] [--methylation DATA] [--runs N]

Both are simulated, and kept in FOLDER. DATA is a data folder whose reads have names that end in their haplotype.
"""

import argparse
import array
from pathlib import Path

import msprime
import numpy as np
import pysam
import pysam.bcftools

from haplotool.formats.compression import bgzf
from tests.bench.peers import HAPLOTOOL, phase_command
from tests.bench.settings import race

PEOPLE, RECORDS, TILE_BASES = 3200, 1_000_000, 2_000_000
DOMAIN_BASES, ALLELIC_SHARE, METHYLATED_SHARE, MISREAD_SHARE = 2000, 0.1, 0.7, 0.1


def _population():
    """Positions and [site, haplotype] alleles in a grown population. The first person is not in the panel."""
    history = msprime.Demography.isolated_model([200_000], growth_rate=[0.005])
    history.add_population_parameters_change(600, growth_rate=0)
    trees = msprime.sim_ancestry(
        PEOPLE + 1, demography=history, sequence_length=TILE_BASES, recombination_rate=1e-8, random_seed=1
    )
    trees = msprime.sim_mutations(trees, 1.25e-8, model=msprime.BinaryMutationModel(), random_seed=1)
    return trees.sites_position.astype(int) + 1, np.array([site.genotypes > 0 for site in trees.variants()])


def _header(names):
    columns = "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *names])
    genotype = '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">'
    return f"##fileformat=VCFv4.2\n##contig=<ID=chr1>\n{genotype}\n{columns}\n".encode()


def _make_panel(folder):
    """One simulated stretch, laid end to end."""
    positions, alleles = _population()
    texts = np.tile(np.frombuffer(b"0|0\t", np.uint8), (len(alleles), PEOPLE))
    texts[:, ::2] += alleles[:, 2:]
    texts[:, -1] = ord("\n")
    with open(folder / "panel.vcf.gz", "wb") as panel, open(folder / "calls.vcf", "wb") as calls:
        panel.write(bgzf.compress(_header(f"p{number}" for number in range(PEOPLE))))
        calls.write(_header(["sample"]))
        for batch in np.arange(RECORDS).reshape(-1, 1000):
            lines = []
            for tile, site in zip(*np.divmod(batch, len(positions)), strict=True):
                start = b"chr1\t%d\t.\tA\tC\t.\t.\t.\tGT\t" % (tile * TILE_BASES + positions[site])
                lines += [start, texts[site].tobytes()]
                if copies := alleles[site, :2].sum():
                    calls.write(start + (b"0/1\n" if copies == 1 else b"1/1\n"))
            panel.write(bgzf.compress(b"".join(lines)))
        panel.write(bgzf.END_OF_FILE)
    pysam.bcftools.index(str(folder / "panel.vcf.gz"))
    pysam.bcftools.view("-Ob", "-o", str(folder / "panel.bcf"), str(folder / "panel.vcf.gz"), catch_stdout=False)
    pysam.bcftools.index(str(folder / "panel.bcf"))


def large_panel(folder, runs):
    if not (folder / "panel.bcf.csi").exists():
        _make_panel(folder)
    for name in ("panel.bcf", "panel.vcf.gz"):
        entrants = {
            "haplotool": f"{HAPLOTOOL} phase calls.vcf --panel {name} -t 2 -o out.vcf",
            "`bcftools view -Ou`": f"bcftools view -Ou {name}",
        }
        race(f"{PEOPLE:,} people by {RECORDS:,} records, {name}", entrants, folder, min(runs, 1))


def _tag_cytosines(read, states, rng):
    """`states` says by [domain, haplotype] whether the CpGs are methylated."""
    bases = np.frombuffer(read.get_forward_sequence().encode(), np.uint8)
    cytosines = np.flatnonzero(bases[:-1] == ord("C"))
    ranks = np.flatnonzero(bases[cytosines + 1] == ord("G"))
    offsets = len(bases) - 2 - cytosines[ranks] if read.is_reverse else cytosines[ranks]
    domains = (read.reference_start - read.query_alignment_start + offsets) // DOMAIN_BASES
    calls = states[domains % len(states), int(read.query_name.endswith("1"))] ^ (rng.random(len(ranks)) < MISREAD_SHARE)
    if len(ranks):
        read.set_tag("MM", f"C+m?,{','.join(map(str, (np.diff(ranks, prepend=-1) - 1).tolist()))};")
        read.set_tag("ML", array.array("B", (rng.integers(0, 64, len(ranks)) + 192 * calls).tolist()))


def methylation(data, folder, runs):
    reads, rng = folder / f"{data.name}.methylated.bam", np.random.default_rng(1)
    if not reads.with_suffix(".bam.bai").exists():
        with (
            pysam.AlignmentFile(data / "reads.bam") as source,
            pysam.AlignmentFile(reads, "wb", template=source) as target,
        ):
            first, differs = rng.random((2, max(source.lengths) // DOMAIN_BASES + 1))
            states = np.column_stack([first < METHYLATED_SHARE, (first < METHYLATED_SHARE) ^ (differs < ALLELIC_SHARE)])
            for read in source:
                if not (read.is_unmapped or read.is_secondary or read.is_supplementary):
                    _tag_cytosines(read, states, rng)
                target.write(read)
        pysam.index(str(reads))
    for title, path in (("with", reads), ("without", data / "reads.bam")):
        command = phase_command(data, reads=path)
        entrants = {"haplotool": command, "`--no-methylation`": f"{command} --no-methylation"}
        race(f"{data.name} {title} MM and ML", entrants, folder, runs)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=lambda name: Path(name).resolve())
    parser.add_argument("--panel", action="store_true")
    parser.add_argument("--methylation", metavar="DATA", type=lambda name: Path(name).resolve())
    parser.add_argument("--runs", type=int, default=7, help="of the short races; 0 only makes the inputs")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    if options.panel:
        large_panel(options.folder, options.runs)
    if options.methylation:
        methylation(options.methylation, options.folder, options.runs)


if __name__ == "__main__":
    main()
