"""The kernel that reads calls, against the same rules in plain Python."""

import random
import re
from collections import Counter
from itertools import combinations_with_replacement

import numpy as np
import pytest

from haplotool.formats.variants.call_text import parse_genotype
from haplotool.formats.variants.reader import Chunk
from haplotool.formats.variants.scanning import SiteFilter
from tests import tables

FIELDS = ("record", "start", "numbers", "lengths")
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
        "<DUP:TANDEM>,<INS>",
        "TT,<DEL>",
        "<CNV:TR>",
        "<CNV:TR>,<CNV:TR>",
        "<DEL>,<CNV:TR>",
        "A[c:5[",
        "",
    ],
    "filter": ["PASS", ".", "PASS", "LowQual", "PASSED"],
    "info": [".", "END=700", "XEND=9;SVLEN=-80", "SVLEN=60,-70;END=400", "END=x"]
    + ["SVLEN=30;RB=90,35", "SVLEN=30,30;RN=2,1;RUS=CAG,CA,.;RUC=20,4.3,2", "END=700;RUL=5;RUC=.,9;CN=0.5,3"] * 2,
    "GT": ["0/1", "1|0", "0/1", "1/2", "0/2", "1/1", "0/0", "./1", ".", "1", "0/1/1", "|0|1", "0/9", "x/1", ""],
    "GQ": ["7", "21.5", ".", "-3", "1e1", "5000"],
    "PL": ["30,0,45", "0,12,80", "0,0,0", "9,8,7,6,0,4", "9,5,0,7", ".", "1,.,3", "1,2"],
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
    (one, gained), (other, other_gained) = (plain_size(fields, listed, number) for number in (low, high))
    if min(one, other) < 0 or (low != high and abs(gained - other_gained) < (10 if "<CNV:TR>" in pair else 1)):
        return "symbolic"
    return [1 + max(one, other) + more for more in (0, gained, other_gained)]


def plain_size(fields, listed, number):
    """The reference bases that an allele concerns, or -1; and the bases that it gains."""
    if listed[number].isalpha():
        return (len(listed[0]) - 1) * (number > 0), len(listed[number]) - len(listed[0])
    kind = re.match("<(DEL|DUP|INS|CNV(?=:TR>))[>:]", listed[number])
    info = dict(item.partition("=")[::2] for item in fields[7].split(";"))
    sizes, end = info.get("SVLEN", "").split(","), info.get("END", "")
    size = int(end) - int(fields[1]) if end.isdigit() and kind and kind[1] != "INS" else 0
    if sizes[0] and len(sizes) == len(listed) - 1:
        size = abs(int(sizes[number - 1]))
    if kind and kind[1] == "CNV":
        size = abs(int(sizes[0])) if sizes[0] and len(sizes) == 1 else size
        bases = plain_repeat_bases(info, listed, number, size)
        return (size, int(bases + 0.5) - size) if size > 0 and bases is not None else (-1, 0)
    return {"DEL": (size, -size), "DUP": (size, size), "INS": (0, size)}[kind[1]] if kind and size > 0 else (-1, 0)


def plain_repeat_bases(info, listed, number, size):
    def values(key, parse=float):
        return {at: parse(text) for at, text in enumerate(info.get(key, ".").split(",")) if text != "."}

    counts = [values("RN", int).get(at, allele == "<CNV:TR>") for at, allele in enumerate(listed[1:])]
    units = values("RUS", len) | values("RUL")
    lengths = {at: copies * units[at] for at, copies in values("RUC").items() if at in units} | values("RB")
    own = range(sum(counts[: number - 1]), sum(counts[:number]))
    if own and set(own) <= set(lengths):
        return sum(lengths[at] for at in own)
    return size * values("CN")[number - 1] if number - 1 in values("CN") else None


def plain_penalties(call, alleles, n_alleles):
    genotypes = sorted(combinations_with_replacement(range(n_alleles), len(alleles)), key=lambda each: each[::-1])
    for key, scale in (("PL", 1), ("GL", -10)):
        values = call.get(key, ".").split(",")
        if len(values) == len(genotypes) and "." not in values:
            of = dict(zip(genotypes, map(float, values), strict=True))
            own = [min(scale * (of[each] - of[*alleles]), 1000) for each in genotypes if set(each) <= set(alleles)]
            if any(own):
                return [own[0], own[-1]]
    quality = float(call.get("GQ", ".").strip(".") or -1)
    return [min(quality, 1000) if quality >= 0 else 30] * 2


def plain_scan(lines, site_filter):
    variants, excluded, copied = [], [], Counter()
    for record, line in enumerate(lines):
        fields = line.split("\t")
        call = dict(zip(fields[8].split(":"), fields[10].split(":"), strict=False))
        alleles = sorted(parse_genotype(call.get("GT", ".").encode()).alleles)
        if alleles[0] < 0 or len(alleles) == 1:
            copied["missing_genotype" if alleles[0] < 0 else "haploid"] += 1
            continue
        low, high = alleles[0], alleles[-1]
        copied["homozygous"] += low == high
        passes = site_filter.include_filtered or fields[6] in ("PASS", ".")
        lengths = plain_lengths(fields, low, high) if passes and high else "filtered"
        problem = lengths if isinstance(lengths, str) else "not_snv" * (site_filter.only_snvs and lengths != [1] * 3)
        if problem and low != high:
            excluded.append((record, problem))
        if not isinstance(lengths, str):
            is_site = low != high and not problem
            penalties = plain_penalties(call, alleles, fields[4].count(",") + 2) if is_site else None
            variants.append((record, int(fields[1]) - 1, [low, high], lengths, penalties and pytest.approx(penalties)))
    return variants, dict(excluded), +copied


@pytest.mark.parametrize("site_filter", [SiteFilter(), SiteFilter(only_snvs=True), SiteFilter(include_filtered=True)])
def test_the_kernel_equals_plain_python(site_filter):
    rng = random.Random(5)
    positions = sorted(rng.choices(range(1, 900), k=4000))
    lines = [random_line(rng, position) for position in positions]
    parts = (slice(1500), slice(1500, None))
    chunks = (Chunk("c", [line.encode() for line in lines[part]], positions[part]) for part in parts)
    collector = tables.collect(*chunks, sample=1, **site_filter._asdict())
    variants = [
        (*(row[name].tolist() for name in FIELDS), row["penalties"].tolist() if row["is_site"] else None)
        for row in collector.calls.table
    ]
    assert (variants, collector.excluded, collector.copied) == plain_scan(lines, site_filter)
    assert len(collector.calls.sites) > 50


def collect(*records, **site_filter):
    """Each record is REF, ALT, QUAL, FORMAT and the call."""
    lines = ["c\t5\t.\t{}\t{}\t{}\t.\t.\t{}\t{}".format(*record.split(" ", 4)).encode() for record in records]
    return tables.collect(Chunk("c", lines, [5] * len(lines)), **site_filter)


def test_texts_are_ref_and_the_two_alleles_of_the_call():
    variants = collect("AC A,*,ACT . GT 3/2").calls
    assert (variants.texts, np.diff(variants.text_offsets).tolist()) == (b"ACACT", [2, 0, 3])


def test_a_space_at_the_end_of_a_line_does_not_hide_the_last_value():
    assert collect("A C . GT:PL 0/1:23,0,53  ").calls.sites["penalties"].tolist() == [[23, 53]]


def test_local_alleles_stand_for_those_of_the_record():
    calls = ["0/3:3:8,5:40,0,70", "2/3:3,2:0,4,6:90,80,50,70,0,20", "0/1:3:8,5:40,0,70"]
    sites = collect(*(f"A C,G,T . GT:LAA:LAD:LPL {call}" for call in calls)).calls.sites
    assert sites["penalties"].tolist() == [[40, 70], [20, 50], [30, 30]]


@pytest.mark.parametrize(
    ("record", "numbers", "called", "penalties"),
    [
        ("A C . GT:PL 1/1:50,6,0", [0, 1], 1, [44, -6]),
        ("A C . GT:GQ 0/0:9", [0, 1], 0, [-9, 9]),
        ("A C,G . GT:PL 1/1:90,40,0,95,8,70", [1, 2], 0, [-8, 62]),
        ("A C,G,<*> . GT:AD 0/0:20,1,4,9", [0, 2], 0, [-30, 30]),
        ("A C,G,T . GT:LAA:LAD 0/0:3,1:20,4,1", [0, 3], 0, [-30, 30]),
        ("A C . GT:GQ 0/1:9", [0, 1], -1, [9, 9]),
    ],
)
def test_a_homozygous_call_is_a_site_with_the_likeliest_other_allele(record, numbers, called, penalties):
    (site,) = collect(record, include_homozygous=True).calls.sites
    assert [site[name].tolist() for name in ("numbers", "homozygous_for", "penalties")] == [numbers, called, penalties]


def test_a_homozygous_call_that_cannot_be_a_site_stays_context():
    records = ["A <NON_REF> . GT 0/0", "A . . GT 0/0", "A AT . GT 0/0", "A AT . GT 1/1"]
    collector = collect(*records, include_homozygous=True, only_snvs=True)
    (variant,) = collector.calls.table
    assert (variant["record"], variant["is_site"], variant["numbers"].tolist()) == (3, False, [1, 1])
    assert (collector.excluded, collector.copied) == ({}, {"homozygous": 4})


def test_symbolic_alleles_are_sites_on_request():
    records = ["AC <INV> . GT 0/1", "A A[c:9[ . GT 0/1", "A <DUP>,<DEL> . GT 1/2", "A <*> . GT 0/1", "A <INS> . GT 1/1"]
    collector = collect(*records, include_symbolic=True)
    assert collector.calls.sites["is_symbolic"].tolist() == [True] * 3
    assert (collector.calls.texts, collector.excluded) == (b"A" * 9, {3: "symbolic"})
