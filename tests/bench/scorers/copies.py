"""Judging a diploid phasing of a collapsed duplication, where no two copies are the truth."""

from collections import Counter, defaultdict

from tests.scoring import read_calls

SURE_QUALITY = 30
FOURTH_COPY = "smn2hap2"  # a column that the sets of three copies have, though their reads lack it


def _read_copies(data):
    """Each copy's base, by position. copies.tsv has a header, and the columns position, REF and one for each copy."""
    names, *rows = (line.split() for line in (data / "copies.tsv").read_text().splitlines())
    present = [at for at in range(2, len(names)) if names[at] != FOURTH_COPY or data.name.endswith("4hap")]
    return {int(row[0]): [row[at] for at in present] for row in rows}


def _jumps(blocks):
    total = 0
    for sites in blocks.values():
        for side in (0, 1):
            costs = [0] * len(sites[0][1])
            for alleles, bases in sites:
                jump = min(costs) + 1
                costs = [min(cost, jump) + (base != alleles[side]) for cost, base in zip(costs, bases, strict=True)]
            total += min(costs)
    return total


def _is_sure(call, field):
    return "LQ" not in call.fields or call.fields[field] == "." or int(call.fields[field]) >= SURE_QUALITY


def score_copies(data, phased_path):
    """Counts of these.

    phased  SNVs at which every copy's base is known
    jumps   the fewest changes of copy, or lone wrong bases, that explain the two haplotypes
    sure    the same over sites with a high PQ, in blocks cut at each low LQ. A tool without LQ is sure of everything
    """
    copies, blocks, sure, cuts = _read_copies(data), defaultdict(list), defaultdict(list), Counter()
    for (_, position, ref, alts), call in read_calls(phased_path)[0].items():
        if call.phase_set is None:
            continue
        cuts[call.phase_set] += not _is_sure(call, "LQ")
        is_snv = all(len(allele) == 1 for allele in [ref, *alts.split(",")])
        if is_snv and len(set(call.alleles)) == 2 and "." not in copies.get(position, "."):
            blocks[call.phase_set].append((call.alleles, copies[position]))
            if _is_sure(call, "PQ"):
                sure[call.phase_set, cuts[call.phase_set]].append((call.alleles, copies[position]))
    return Counter(phased=sum(map(len, blocks.values())), jumps=_jumps(blocks), sure=_jumps(sure))
