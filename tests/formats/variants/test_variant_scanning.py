"""The kernel that reads calls, against the same rules in plain Python."""

import random
import re
from collections import Counter

import numpy as np
import pytest

from haplotool.formats.variants.calls import parse_genotype
from haplotool.formats.variants.collector import SiteFilter, VariantCollector
from haplotool.formats.variants.reader import Chunk

CHOICES = {
    "ref": ["A", "c", "ACG", "N", "."],
    "alt": [
        "T",
        "a",
        "T,G",
        "TT,<NON_REF>",
        "*",
        "*,T",
        ".",
        "<DEL>",
        "<DEL:ME>,<DEL>",
        "<DELX>",
        "<INS>",
        "A[c:5[",
        "",
    ],
    "filter": ["PASS", ".", "PASS", "LowQual", "PASSED"],
    "info": [".", "END=700", "XEND=9;SVLEN=-80", "SVLEN=60,-70;END=400", "END=x"],
    "GT": ["0/1", "1|0", "0/1", "1/2", "0/2", "1/1", "0/0", "./1", ".", "1", "0/1/1", "|0|1", "0/9", "x/1", ""],
    "GQ": ["7", "21.5", ".", "-3", "1e1", "5000"],
    "PL": ["30,0,45", "0,12,80", "0,0,0", "9,8,7,6,0,4", ".", "1,.,3", "1,2"],
    "GL": ["-2.5,-0.1,-1E1", "-inf,0,-4", "+0,-1,-2,-3,-4,-5", "."],
}


def random_line(rng, position):
    pick = {name: rng.choice(values) for name, values in CHOICES.items()}
    keys = [key for key in ("GT", "GQ", "PL", "GL") if rng.random() < (0.95 if key == "GT" else 0.6)] or ["DP"]
    call = ":".join(pick.get(key, "3") for key in keys[: rng.randint(1, 6)])
    columns = ["c", position, ".", pick["ref"], pick["alt"], ".", pick["filter"], pick["info"], ":".join(keys)]
    return "\t".join(map(str, [*columns, "0/1", call, "1/1"]))


def plain_lengths(fields, low, high):
    """Of REF and the two alleles; or why there are none."""
    listed = [fields[3], *fields[4].split(",")]
    if fields[4] == "." or high >= len(listed) or not fields[3].isalpha():
        return "invalid_alleles"
    pair = listed[low], listed[high]
    if all(allele == "*" or allele.isalpha() for allele in pair):
        same = low != high and pair[0].upper() == pair[1].upper()
        return "invalid_alleles" if same else [len(allele.strip("*")) for allele in (fields[3], *pair)]
    info = dict(item.partition("=")[::2] for item in fields[7].split(";"))
    sizes, end = info.get("SVLEN", "").split(","), info.get("END", "")
    lost = int(end) - int(fields[1]) if end.isdigit() else 0
    if sizes[0] and len(sizes) == len(listed) - 1:
        lost = abs(int(sizes[high - 1]))
    return [1 + lost, 1 + lost, 1] if low == 0 and re.match("<DEL[>:]", pair[1]) and lost > 0 else "symbolic"


def plain_penalties(call, low, high, n_alleles):
    genotypes = [(one, other) for other in range(n_alleles) for one in range(other + 1)]
    for key, scale in (("PL", 1), ("GL", -10)):
        values = call.get(key, ".").split(",")
        if len(values) == len(genotypes) and "." not in values:
            of = dict(zip(genotypes, map(float, values), strict=True))
            penalties = [min(scale * (of[one, one] - of[low, high]), 1000) for one in (low, high)]
            if any(penalties):
                return penalties
    quality = float(call.get("GQ", ".").strip(".") or -1)
    return [min(quality, 1000) if quality >= 0 else 30] * 2


def plain_scan(lines, site_filter):
    variants, excluded, copied = [], [], Counter()
    for record, line in enumerate(lines):
        fields = line.split("\t")
        call = dict(zip(fields[8].split(":"), fields[10].split(":"), strict=False))
        alleles = sorted(parse_genotype(call.get("GT", ".").encode()).alleles)
        if alleles[0] < 0 or len(alleles) != 2:
            copied["missing_genotype" if alleles[0] < 0 else "haploid" if len(alleles) == 1 else "polyploid"] += 1
            continue
        low, high = alleles
        copied["homozygous"] += low == high
        passes = site_filter.include_filtered or fields[6] in ("PASS", ".")
        lengths = plain_lengths(fields, low, high) if passes and high else "filtered"
        problem = lengths if isinstance(lengths, str) else "not_snv" * (site_filter.only_snvs and lengths != [1] * 3)
        if problem and low != high:
            excluded.append((record, problem))
        if not isinstance(lengths, str):
            is_site = low != high and not problem
            penalties = plain_penalties(call, low, high, fields[4].count(",") + 2) if is_site else None
            variants.append((record, int(fields[1]) - 1, [low, high], lengths, penalties and pytest.approx(penalties)))
    return variants, excluded, +copied


@pytest.mark.parametrize("site_filter", [SiteFilter(), SiteFilter(only_snvs=True), SiteFilter(include_filtered=True)])
def test_the_kernel_equals_plain_python(site_filter):
    rng = random.Random(5)
    positions = sorted(rng.choices(range(1, 900), k=4000))
    lines = [random_line(rng, position) for position in positions]
    collector = VariantCollector(1, site_filter)
    for part in (slice(1500), slice(1500, None)):
        collector.add(Chunk("c", [line.encode() for line in lines[part]], positions[part]))
    variants = [
        (record, start, numbers.tolist(), lengths.tolist(), penalties.tolist() if is_site else None)
        for record, start, is_site, numbers, lengths, _, penalties in collector.variants().table
    ]
    assert (variants, collector.excluded, collector.copied) == plain_scan(lines, site_filter)
    assert len(collector.variants().sites) > 50


def test_texts_are_ref_and_the_two_alleles_of_the_call():
    collector = VariantCollector(0, SiteFilter())
    collector.add(Chunk("c", [b"c\t5\t.\tAC\tA,*,ACT\t.\t.\t.\tGT\t3/2"], [5]))
    variants = collector.variants()
    assert (variants.texts, np.diff(variants.text_offsets).tolist()) == (b"ACACT", [2, 0, 3])


def test_a_space_at_the_end_of_a_line_does_not_hide_the_last_value():
    collector = VariantCollector(0, SiteFilter())
    collector.add(Chunk("c", [b"c\t5\t.\tA\tC\t.\t.\t.\tGT:PL\t0/1:23,0,53  "], [5]))
    assert collector.variants().sites["penalties"].tolist() == [[23, 53]]
