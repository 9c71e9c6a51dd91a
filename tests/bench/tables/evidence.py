"""The simulated tables on further evidence and uses: long-range libraries, panels, families, polyploids and tags."""

from tests.bench import family
from tests.bench.haplotag import count_tags
from tests.bench.peers import HAPLOTOOL
from tests.bench.scorers.polyploid import score_polyploid
from tests.bench.sets.catalog import LIBRARY_DEPTHS, RECIPES
from tests.bench.tables import qualities
from tests.bench.tables.page import Table
from tests.bench.tables.runner import CALLS, DRAWS, READS, REFERENCE, TRUTH, cells, counts_of, scores

SPARSE_DEPTH = 5  # of thinned linked reads
PLAIN_CALLS = f"gzip -dc {CALLS} > calls.vcf"
EXTRACT = "extractHAIRS --VCF calls.vcf"
EXTRACT_HIFI = f"{EXTRACT} --pacbio 1 --indels 1 --ref {REFERENCE} --bam {READS}"
EXTRACT_HIC = f"{EXTRACT} --hic 1 --maxIS 1000000000 --bam data/hic.bam"


def _hapcut2(*steps, options=""):
    """HapCUT2 on the file `fragments`, which the steps write."""
    assemble = f"HAPCUT2 --VCF calls.vcf --fragments fragments --output blocks {options}"
    return " && ".join([PLAIN_CALLS, *steps, assemble, "mv blocks.phased.VCF out.vcf"])


def long_range(runner):
    hifi, linked = runner.simulated("hifi30", "hic", "concatemer"), runner.simulated("chr20-ont", "linked")
    both = f"{EXTRACT_HIFI} --nf 1 --out long", f"{EXTRACT_HIC} --out hic", "cat long hic > fragments"
    barcodes = _hapcut2(
        f"{EXTRACT} --10X 1 --indels 1 --ref {REFERENCE} --bam data/linked.bam --out unlinked",
        'python3 "$(command -v LinkFragments.py)" --bam data/linked.bam --VCF calls.vcf --fragments unlinked'
        " --out fragments",
        options="--nf 1",
    )
    hic_alone = _hapcut2(f"{EXTRACT_HIC} --out fragments", options="--hic 1")
    runs = {
        ("HiFi and Hi-C", "haplotool"): [runner.haplotool(hifi, reads=f"{READS} data/hic.bam")],
        ("HiFi and Hi-C", "HapCUT2"): [runner.run("HapCUT2", hifi, _hapcut2(*both, options="--hic 1"))],
        ("Hi-C alone", "haplotool"): [runner.haplotool(hifi, reads="data/hic.bam")],
        ("Hi-C alone", "HapCUT2"): [runner.run("HapCUT2", hifi, hic_alone)],
        ("HiFi and concatemers", "haplotool"): [runner.haplotool(hifi, reads=f"{READS} data/concatemer.bam")],
        ("linked reads", "haplotool"): [runner.haplotool(linked, reads="data/linked.bam")],
        ("linked reads", "HapCUT2"): [runner.run("HapCUT2", linked, barcodes, also_needs=["LinkFragments.py"])],
    }
    rows = [
        [reads, tool, *_errors(results, tool == "haplotool"), *scores(results, "pairs", "hamming", "false", "largest")]
        for (reads, tool), results in runs.items()
    ]
    return Table(["reads", "tool", "errors", "predicted", "pairs", "Hamming", "false", "largest"], rows, 2)


def sparse_linked_reads(runner):
    data, share = runner.simulated("chr20-ont", "linked"), SPARSE_DEPTH / LIBRARY_DEPTHS["linked"]
    results = [runner.haplotool(runner.thinned(data, share, seed, "linked.bam")) for seed in DRAWS]
    return Table(qualities.HEADER, qualities.band_rows(results))


def _errors(results, has_qualities):
    """The errors seen, and those predicted."""
    return scores(results, "errors", "predicted") if has_qualities else [*scores(results, "errors"), ""]


def panel(runner):
    option, peer, rows = "--panel data/panel.vcf.gz", "WhatsHap, then SHAPEIT4", []
    shapeit = (
        f"whatshap phase -r {REFERENCE} -o blocks.vcf.gz {CALLS} {READS} && tabix blocks.vcf.gz && shapeit4"
        " -I blocks.vcf.gz -H data/panel.vcf.gz -R chr1 --use-PS 0.0001 --sequencing -O out.vcf"
    )
    for name, reads in (("panel-hifi", "HiFi, 10x"), ("panel-illumina", "Illumina, 30x")):
        data = runner.simulated(name)
        runs = {
            "reads alone": runner.haplotool(data),
            "`--panel`": runner.haplotool(data, option),
            "the same, with thresholds of 0": runner.haplotool(
                data, f"{option} --min-link-quality 0 --min-site-quality 0"
            ),
            peer: runner.run("WhatsHap", data, shapeit, also_needs=["tabix", "shapeit4"]),
        }
        rows += [(reads, run, result) for run, result in runs.items()]
    rows.append(("none", "`--panel`", runner.haplotool(runner.simulated("panel-hifi"), option, reads="")))
    rows = [[reads, run, *_errors([one], run != peer), *scores([one], "pairs", "largest")] for reads, run, one in rows]
    return Table(["reads", "run", "errors", "predicted", "pairs", "largest"], rows, 2)


def polyploids(runner):
    def summarise(results):
        counts = score_polyploid(results[0].truth, results[0].output)
        return [counts["errors"], counts["phased"], counts["false"], round(counts["n50"] / 1000)]

    rows = []
    for name, recipe in RECIPES.items():
        if recipe.ploidy > 2:
            data = runner.simulated(name)
            polyphase = f"whatshap polyphase --ploidy {recipe.ploidy} -r {REFERENCE} -o out.vcf {CALLS} {READS}"
            rows.append([name, "haplotool", *cells([runner.haplotool(data)], summarise, 4)])
            rows.append([name, "`whatshap polyphase`", *cells([runner.run("WhatsHap", data, polyphase)], summarise, 4)])
    return Table(["set", "tool", "errors", "phased", "false", "N50 kb"], rows, 2)


def families(runner):
    data, folder = runner.simulated("hifi30"), runner.new_folder()
    (calls, ped), scaffold = family.make_family(data, folder), family.make_scaffold(data, folder)
    calls, ped, scaffold = (f"../{folder.name}/{path.name}" for path in (calls, ped, scaffold))
    whatshap = f"whatshap phase --ped {ped} -r {REFERENCE} -o out.vcf {calls} {READS}"
    runs = {
        "reads alone": runner.haplotool(data),
        "reads and `--scaffold`": runner.haplotool(data, f"--scaffold {scaffold}"),
        "`--ped` alone": runner.haplotool(data, f"--ped {ped}", reads="", calls=calls),
        "reads and `--ped`": runner.haplotool(data, f"--ped {ped}", calls=calls),
        "reads and `--ped`, WhatsHap": runner.run("WhatsHap", data, whatshap),
    }

    def summarise(label, result):
        counts = family.measure(*result)
        phased = counts["true phased"]
        paternal = f"{counts['paternal first'] / phased:.2%}" if "--ped" in label and phased else ""
        return [counts_of(result)["errors"], phased, paternal, counts["phased"] - phased, counts["blocks"]]

    rows = [[label, *([one] * 5 if isinstance(one, str) else summarise(label, one))] for label, one in runs.items()]
    return Table(["run", "errors", "true calls phased", "of those, paternal first", "false", "blocks"], rows)


def fragment_files(runner):
    data = runner.simulated("hifi30")
    extract = f"{HAPLOTOOL} extract {CALLS} {READS} -r {REFERENCE} -t {runner.catalog.threads} -o fragments"
    phase = runner.phase_command(f"{CALLS} --fragments fragments")
    runs = {
        ("`haplotool extract`", "HAPCUT2"): runner.run("HapCUT2", data, _hapcut2(extract)),
        ("extractHAIRS", "haplotool"): runner.run(
            "HapCUT2", data, f"{PLAIN_CALLS} && {EXTRACT_HIFI} --out fragments && {phase}"
        ),
        ("`haplotool extract`", "haplotool"): runner.run("haplotool", data, f"{extract} && {phase}"),
    }
    rows = [[*labels, *scores([result], "errors", "phased", "false")] for labels, result in runs.items()]
    return Table(["fragments from", "phased by", "errors", "phased", "false"], rows, 2)


def tags(runner):
    def summarise(results):
        counts = count_tags(results[0].output)
        return [counts["right"], counts["wrong"]]

    rows = []
    for name in ("hifi30", "ont8"):
        for tool, program in (("haplotool", HAPLOTOOL), ("WhatsHap", "whatshap")):
            command = f"{program} haplotag {TRUTH} {READS} -r {REFERENCE} -o out.bam"
            command += f" --output-threads {runner.catalog.threads}"
            rows.append(
                [name, tool, *cells([runner.run(tool, runner.simulated(name), command, "out.bam")], summarise, 2)]
            )
    return Table(["set", "tool", "right", "wrong"], rows, 2)
