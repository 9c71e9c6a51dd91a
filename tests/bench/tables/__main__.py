"""Print the tables of docs/accuracy.md as Markdown, beside the peers on PATH. Missing simulated sets are made first."""

import argparse
import tempfile
from pathlib import Path

from tests.bench.peers import PROGRAMS
from tests.bench.sets.catalog import Catalog
from tests.bench.tables import evidence, genotypes, page, plots, real, real_special, simulated
from tests.bench.tables.runner import Runner

BUILD = Path(__file__).parents[3] / "build"
PAGE_SEED = 1
REAL_TABLES = {
    "calibration": real.calibration,
    "fosmids": real.fosmids,
    "genotypes": real.genotypes,
    "callers": real.callers,
    "thinned": real.thinned,
    "pairs": real.pairs,
    "smn": real_special.smn,
    "smn-tetraploid": real_special.smn_tetraploid,
    "kiwifruit": real_special.kiwifruit,
    "bisulfite": real_special.bisulfite,
    "trio": real_special.trio,
    "svs": real_special.svs,
    "homozygous": genotypes.homozygous,
    "own": real.own,
}
SIMULATED_TABLES = {
    "simulated": simulated.race,
    "thresholds": simulated.thresholds,
    "simulated-calibration": simulated.calibration,
    "parts": simulated.parts,
    "regenotyping": genotypes.regenotyping,
    "long-range": evidence.long_range,
    "sparse-linked": evidence.sparse_linked_reads,
    "panel": evidence.panel,
    "polyploids": evidence.polyploids,
    "families": evidence.families,
    "fragment-files": evidence.fragment_files,
    "tags": evidence.tags,
}
TABLES = REAL_TABLES | SIMULATED_TABLES


def _parse(arguments):
    parser = argparse.ArgumentParser(prog="python -m tests.bench.tables", description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"by default all of {', '.join(TABLES)}")
    parser.add_argument("--real", type=Path, help="the folder of real data")
    parser.add_argument("--sets", type=Path, help="the folder of this seed's and size's sets; by default in build/sets")
    parser.add_argument("--seed", type=int, default=PAGE_SEED)
    parser.add_argument("--tools", default=",".join(PROGRAMS), help="by default %(default)s")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--small", action="store_true", help="simulate 200 kb for each set, for a quick try")
    parser.add_argument("--update", action="store_true", help="also rewrite the page's tables and figures")
    options = parser.parse_args(arguments)
    options.tables = [name for names in options.tables for name in names.split(",")]
    spellings = {tool.lower(): tool for tool in PROGRAMS}
    for kind, given, known in (
        ("table", options.tables, TABLES),
        ("tool", options.tools.lower().split(","), spellings),
    ):
        if unknown := [name for name in given if name not in known]:
            parser.error(f"there is no {kind} {unknown[0]}. Choose from {', '.join(known)}.")
    options.tools = [spellings[name] for name in options.tools.lower().split(",")]
    if options.real and not options.real.is_dir():
        parser.error(f"{options.real} is not a folder.")
    if not options.real and (needy := [name for name in options.tables if name in REAL_TABLES]):
        parser.error(f"the table {needy[0]} needs a folder of real data: REAL=FOLDER, or --real.")
    if options.update and (options.small or options.seed != PAGE_SEED):
        parser.error(f"the page holds seed {PAGE_SEED} at full size, so only that can update it.")
    return options


def _show(runner, name, update):
    runner.departures.clear()
    table = TABLES[name](runner)
    if table.rows or runner.departures:
        print(f"## {name}\n", *([page.markdown(table)] if table.rows else []), sep="\n")
        print(*(f"{note}\n\n" for note in sorted(runner.departures)), sep="", end="", flush=True)
    if update and runner.departures:
        print("The page keeps its table, which is on other sets.\n")
    elif update and table.rows and name != "own":
        page.PAGE.write_text(page.updated(page.PAGE.read_text(), name, table))


def main(arguments=None):
    options = _parse(arguments)
    sets = options.sets or BUILD / "sets" / f"{'small-' * options.small}seed{options.seed}"
    catalog = Catalog(
        sets.resolve(), options.real and options.real.resolve(), options.seed, options.small, options.threads
    )
    with tempfile.TemporaryDirectory() as scratch:
        runner = Runner(catalog, options.tools, Path(scratch))
        for name in options.tables or (TABLES if options.real else SIMULATED_TABLES):
            _show(runner, name, options.update)
    if options.update:
        plots.draw(page.PAGE.read_text(), page.PAGE.parent / "img")


if __name__ == "__main__":
    main()
