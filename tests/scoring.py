"""Judging the first sample of a phased VCF against a truth, independently of `haplotool compare`."""

import gzip
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple


class Call(NamedTuple):
    alleles: tuple[str, ...]
    phase_set: str | None  # None if unphased
    fields: dict[str, str]


@dataclass
class Score:
    """`counts` has phased, pairs, switches, flips, errors, and these.

    false    phased calls that are not truly heterozygous
    hamming  sites on the wrong haplotype, with each block in its better orientation
    largest  the true sites in each contig's largest block
    """

    counts: Counter = field(default_factory=Counter)
    ngc50: int = 0  # half of the genome lies in stretches without a switch that are at least this long
    claims: list[tuple[int, bool]] = field(default_factory=list)  # each PQ or LQ, and whether its error happened


def read_calls(path, sample=0):
    """The calls by contig, position and REF with ALT; and the genome's length."""
    calls, length = {}, 0
    with gzip.open(path, "rt") if str(path).endswith(".gz") else open(path) as file:
        for line in file:
            if line.startswith("##contig") and (stated := re.search(r"length=(\d+)", line)):
                length += int(stated[1])
            elif not line.startswith("#"):
                columns = line.rstrip("\n").split("\t")
                fields = dict(zip(columns[8].split(":"), columns[9 + sample].split(":"), strict=False))
                listed = [columns[3], *columns[4].split(",")]
                alleles = tuple(listed[int(one)] for one in re.split("[/|]", fields["GT"]) if one != ".")
                phase_set = fields.get("PS", ".") if "|" in fields["GT"] else None
                calls[columns[0], int(columns[1]), columns[3], columns[4]] = Call(alleles, phase_set, fields)
    return calls, length


def heterozygous(calls):
    """The heterozygous calls of a diploid, by contig, position and set of alleles."""
    return {(*key[:2], frozenset(call.alleles)): call for key, call in calls.items() if len(set(call.alleles)) == 2}


def score(truth_path, phased_path):
    (truth, length), result = read_calls(truth_path), Score()
    truth, blocks, stretches = heterozygous(truth), defaultdict(list), []
    for key, call in heterozygous(read_calls(phased_path)[0]).items():
        if call.phase_set is not None and key not in truth:
            result.counts["false"] += 1
        elif call.phase_set is not None and truth[key].phase_set is not None:
            blocks[key[0], call.phase_set, truth[key].phase_set].append(
                (key[1], call.alleles == truth[key].alleles, call)
            )
    largest = Counter()
    for (contig, *_), block in blocks.items():
        if len(block) > 1:
            stretches += _judge_block(block, result)
            largest[contig] = max(largest[contig], len(block))
    result.counts["largest"] = largest.total()
    left = length / 2
    for stretch in sorted(stretches, reverse=True):
        if left > 0 >= left - stretch:
            result.ngc50 = stretch
        left -= stretch
    return result


def _judge_block(block, result):
    """Two changes of side in a row are a flip, and a lone one is a switch. Returns the stretches between switches."""
    positions, agrees, calls = zip(*block, strict=True)
    flips, switches = set(), []
    for changes, run in groupby(range(1, len(block)), lambda at: agrees[at] != agrees[at - 1]):
        places = list(run) if changes else []
        flips.update(places[:-1:2])
        switches += places[-1:] * (len(places) % 2)
    result.counts.update(phased=len(block), pairs=len(block) - 1, switches=len(switches), flips=len(flips))
    result.counts["errors"] += len(switches) + len(flips)
    result.counts["hamming"] += min(sum(agrees), len(block) - sum(agrees))
    for at, call in enumerate(calls):
        if at and call.fields.get("LQ", ".").isdigit():
            result.claims.append((int(call.fields["LQ"]), at in switches))
            if at < len(calls) - 1:  # at either end of a block, a flip is the switch next to it
                result.claims.append((int(call.fields["PQ"]), at in flips))
    bounds = zip([0, *switches], [*switches, len(block)], strict=True)
    return [positions[end - 1] - positions[start] for start, end in bounds]


def wrong_genotypes(truth_path, calls_path):
    """The calls whose alleles are not the truth's. A record that the truth lacks is homozygous for REF."""
    truth, calls = read_calls(truth_path)[0], read_calls(calls_path)[0]
    return {
        key
        for key, call in calls.items()
        if sorted(call.alleles) != sorted(truth[key].alleles if key in truth else [key[2]] * 2)
    }
