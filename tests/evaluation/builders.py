"""Small phased VCFs, drawn as text or made at random, and a way to run commands on them."""

import random

from typer.testing import CliRunner

from haplotool.cli.app import build_app

FIELDS = {"GT": "String", "PS": "Integer", "PQ": "Integer", "LQ": "Integer"}


def write_records(path, records, samples=("kim",), lengths=None, meta=()):
    """Each record is `CHROM POS REF ALT FORMAT CALL...`."""
    rows = [record.split() for record in records]
    lengths = dict.fromkeys((row[0] for row in rows), 1000) if lengths is None else lengths
    lines = [
        "##fileformat=VCFv4.2",
        *(f"##contig=<ID={name},length={length}>" for name, length in lengths.items()),
        *(f'##FORMAT=<ID={name},Number=1,Type={kind},Description="">' for name, kind in FIELDS.items()),
        *meta,
        "\t".join(["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *samples]),
        *("\t".join([*row[:2], ".", *row[2:4], ".", ".", ".", *row[4:]]) for row in rows),
    ]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def drawn(drawing, contig="chr1"):
    """A call every 10 bases. A letter is a block, upper case for 1|0; `-` is unphased and `=` homozygous."""
    calls = [
        {"-": "0/1:.", "=": "1/1:."}.get(mark) or f"{'1|0' if mark.isupper() else '0|1'}:{ord(mark.lower()) - 96}"
        for mark in drawing
    ]
    return [f"{contig} {10 * at} A C GT:PS {call}" for at, call in enumerate(calls, 1)]


def random_records(sites_seed, calls_seed):
    """Interleaved blocks, indels, multi-allelic records and repeated positions. One `sites_seed` gives one genome."""
    sites, calls, records = random.Random(sites_seed), random.Random(calls_seed), []
    for contig in ("chr2", "chr10", "chr1"):
        position, side = 1, False
        for at in range(sites.choice([3, 40, 120])):
            position += sites.choice([0, 1, 3, 5, 8, 13])
            alleles = sites.choice(["A C", "A C", "A G", "AT A", "A ATT", "A C,G"])
            side ^= calls.random() < 0.2
            block = 5 * (at // 15 + calls.choice([1, 1, 1, 1, 2, 3]))
            phased = f"{'1|0' if side else '0|1'}:{block}"
            if at == 0 or calls.random() < 0.95:
                records.append(f"{contig} {position} {alleles} GT:PS {calls.choice([phased] * 8 + ['0/1:.', '1/1:.'])}")
    return records


def polyploid_records(ploidy, seed, error_rate=0.0):
    """One genome in interleaved blocks, with switches, flips and wrong dosages at this rate."""
    sites, calls, records, order = random.Random(ploidy), random.Random(seed), [], list(range(ploidy))
    for at in range(1, 90):
        alts = sites.choice(["C", "C", "C", "C,G"])
        true = sites.sample([*range(alts.count(",") + 2), *sites.choices([0, 0, 1], k=ploidy)][:ploidy], ploidy)
        if calls.random() < error_rate:
            calls.shuffle(order)
        alleles = [true[haplotype] for haplotype in order]
        if calls.random() < error_rate:
            calls.shuffle(alleles)
        if calls.random() < error_rate and alts == "C":
            alleles[0] ^= 1
        records.append(f"c {at} A {alts} GT:PS {'|'.join(map(str, alleles))}:{at // 25 + calls.choice([1] * 9 + [2])}")
    return records


def run(*arguments):
    """Run a command in this process. Its errors are raised."""
    words = list(map(str, arguments))
    result = CliRunner().invoke(build_app(words[0]), words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def read_table(path):
    names, *rows = (line.split("\t") for line in path.read_text().splitlines())
    return [dict(zip(names, row, strict=True)) for row in rows]
