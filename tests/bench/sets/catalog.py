"""The simulated sets of docs/accuracy.md by name, each made when it is first asked for."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from tests.bench.peers import require
from tests.bench.sets import panel
from tests.bench.sets.diploid import make_diploid
from tests.bench.sets.genomes import invent_genome, load_genome
from tests.bench.sets.long_range import add_library
from tests.bench.sets.polyploid import make_polyploid
from tests.bench.sets.sequencing import seeded

TEMPLATE, PANEL = "hg002-chr20", "panels/chr20-eur-grch38.vcf.gz"  # in the folder of real data
STAND_IN = "-stand-in"  # ends the name of a set that is wholly simulated for want of those
SMALL_LENGTH = 200_000


class Recipe(NamedTuple):
    profile: str
    length: int
    depth: int  # in a polyploid, per haplotype
    ploidy: int = 2
    contigs: int = 1
    real_files: tuple[str, ...] = ()


RECIPES = {
    "hifi30": Recipe("hifi", 30_000_000, 30, contigs=2),
    "ont30": Recipe("ont", 30_000_000, 30, contigs=2),
    "ont8": Recipe("ont", 30_000_000, 8, contigs=2),
    "noisy20": Recipe("noisy", 15_000_000, 20, contigs=2),
    "illumina30": Recipe("illumina", 15_000_000, 30, contigs=2),
    "chr20-ont": Recipe("ont", 10_000_000, 25, real_files=(TEMPLATE,)),
    "panel-hifi": Recipe("hifi", 3_000_000, 10, real_files=(TEMPLATE, PANEL)),
    "panel-illumina": Recipe("illumina", 3_000_000, 30, real_files=(TEMPLATE, PANEL)),
    "tetra-hifi": Recipe("hifi", 2_000_000, 15, ploidy=4),
    "tetra-ont": Recipe("ont", 2_000_000, 8, ploidy=4),
    "hexa-hifi": Recipe("hifi", 1_000_000, 10, ploidy=6),
}
LIBRARY_DEPTHS = {"hic": 15, "concatemer": 5, "linked": 20}


@dataclass(frozen=True)
class Catalog:
    folder: Path
    real: Path | None = None
    seed: int = 1
    small: bool = False
    threads: int = 1

    def get(self, name, *libraries):
        """The set's data folder, with a BAM for each long-range library named."""
        recipe, data = RECIPES[name], self.folder / name
        available = all(self.real and not self.small and (self.real / file).exists() for file in recipe.real_files)
        if not available and not (data / "profile").exists():
            data = self.folder / (name + STAND_IN)
        if not (data / "profile").exists():
            require("minimap2", "samtools")
            print(f"Making {data}", file=sys.stderr)
            data.mkdir(parents=True, exist_ok=True)
            self._make(data, recipe, stand_in=not available)
        for kind in libraries:
            if not (data / f"{kind}.bam.bai").exists():
                print(f"Making {data / kind}.bam", file=sys.stderr)
                add_library(seeded(self.seed), data, kind, LIBRARY_DEPTHS[kind], self.threads)
        return data

    def _make(self, data, recipe, stand_in):
        rng, length, positions = seeded(self.seed), SMALL_LENGTH if self.small else recipe.length, None
        if recipe.ploidy > 2:
            make_polyploid(rng, data, length, recipe.ploidy, recipe.profile, recipe.depth, self.threads)
            return
        if PANEL in recipe.real_files and stand_in:
            genomes = [panel.invent_population(rng, data, length)]
        elif PANEL in recipe.real_files:
            panel.copy_panel(self.real / PANEL, data)
            positions = panel.REAL_POSITIONS
            genomes = [load_genome(rng, self.real / TEMPLATE, panel.REAL_LENGTH, positions)]
        elif recipe.real_files and not stand_in:
            genomes = [load_genome(rng, self.real / TEMPLATE)]
        else:
            genomes = (invent_genome(rng, length // recipe.contigs) for _ in range(recipe.contigs))
        make_diploid(rng, data, genomes, recipe.profile, recipe.depth, self.threads, positions)
