"""An Explanation as lines of coloured text."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import typer

from haplotool.evaluation.explain.results import UNKNOWN, Column, Explanation, Link, Matrix, Pair, Phase, Read, Site
from haplotool.evaluation.wording import printable

MAX_ROWS = 40  # of one list; --json has all
WEAK_WEIGHT = 10  # an entry below this is drawn faintly
_MAX_NAME, _MAX_ALLELE = 36, 20
_FACT_WIDTH, _NOTE_WIDTH = 14, 14
_COLOURS = {"0": "cyan", "1": "yellow"}
_SET_ASIDE = {"extra_copy": "set aside: they fit neither haplotype, but a copy that the reference lacks"}


def draw(found: Explanation, width: int) -> Iterator[str]:
    for site in found.sites:
        yield from _facts(site, found.sample)
        yield ""
    if found.pair:
        yield from _pair(found.pair, *found.sites)
    elif found.sites[0].matrix.reads:
        yield from _matrix(found.sites[0].matrix, width)


def _short(text: str, most: int) -> str:
    return printable(text if len(text) <= most else f"{text[: most // 2 - 3]}...{text[-most // 2 :]}")


def _fact(name: str, text: str) -> str:
    return typer.style(f"  {name:<{_FACT_WIDTH}}", dim=True) + text


def _percent(probability: float) -> str:
    return "over 99.99%" if probability > 0.9999 else "under 0.01%" if probability < 0.0001 else f"{probability:.2%}"


def _facts(site: Site, sample: str) -> Iterator[str]:
    change = ">".join(_short(allele, _MAX_ALLELE) for allele in (site.ref, site.alt))
    yield typer.style(printable(f"{site.contig}:{site.position} {change} in {sample}"), bold=True)
    phase = ", not phased"
    if given := site.in_vcf:
        phase = (", with no PS" if given.phase_set == "." else f", phase set {given.phase_set}") + _qualities(given)
    yield _fact("in the VCF", printable(site.genotype + phase))
    if own := site.from_reads:
        yield _fact("by the reads", f"{'|'.join(own.haplotypes)}{_qualities(own)}. {site.explanation}")
    else:
        yield _fact("by the reads", f"not phased ({site.reason}). {site.explanation}")
    if site.alleles:
        counts = Counter(read.alleles[site.matrix.column] for read in site.matrix.reads)
        alleles = (
            f"{at} is {_short(text, _MAX_ALLELE)}, in {_reads(counts[str(at)])}" for at, text in enumerate(site.alleles)
        )
        yield _fact("alleles", "; ".join(alleles))
    if site.genospectrum:
        spectrum = "0/0 {0:.2f}, 0/1 {2:.2f}, 1/1 {1:.2f}".format(*site.genospectrum)
        updated = f"; with the reads, heterozygous at {_percent(site.heterozygosity or 0)}" if site.matrix.reads else ""
        yield _fact("GenoSpectrum", spectrum + updated)


def _reads(count: int) -> str:
    return f"{count:,} read{'s' * (count != 1)}"


def _qualities(phase: Phase) -> str:
    named = (("PQ", phase.site_quality), ("LQ", phase.link_quality))
    return "".join(f", {name} {value:g}" for name, value in named if value is not None)


def _matrix(matrix: Matrix, width: int) -> Iterator[str]:
    """As many of the columns nearest to the site as fit."""
    headings = _headings(matrix)
    margin = 4 + max(*map(len, headings.values()), *(len(_short(read.name, _MAX_NAME)) for read in matrix.reads))
    room = max(width - margin - _NOTE_WIDTH - 4, 5)
    first = max(min(matrix.column - room // 2, len(matrix.columns) - room), 0)
    shown = range(first, min(first + room, len(matrix.columns)))
    ends = f"{matrix.columns[shown[0]].position} to {matrix.columns[shown[-1]].position}"
    source = {"vcf": "the VCF's phase", "reads": "the reads' own phase"}.get(matrix.sorted_by or "")
    yield f"Sites from {ends}" + (f", with reads sorted by {source} at the other sites." if source else ".")
    yield " " * (margin + len(shown) + 4) + typer.style("  weight    PC", dim=True)
    groups = [(haplotypes, None, heading) for haplotypes, heading in headings.items()]
    for haplotypes, set_aside, heading in [*groups, *(((), *each) for each in _SET_ASIDE.items())]:
        reads = [read for read in matrix.reads if (tuple(read.candidates), read.set_aside) == (haplotypes, set_aside)]
        expected = "".join(_shared_allele(column, haplotypes) for column in matrix.columns)
        if haplotypes:
            cells = [typer.style(expected[at], fg=_COLOURS.get(expected[at]), bold=True) for at in shown]
            yield typer.style(f"{heading:<{margin}}", bold=True) + _row(cells, matrix.column - first)
        elif reads:
            yield typer.style(heading, bold=True)
        for read in reads[:MAX_ROWS]:
            row = _row([_cell(read, at, expected[at]) for at in shown], matrix.column - first)
            name = _short(read.name, _MAX_NAME)
            yield f"  {name:<{margin - 2}}{row}{read.weights[matrix.column]:>8}{read.confidence:>6}"
        yield from _more(len(reads))
    yield ""
    yield typer.style(
        f"Red: against the read's haplotype. Faint: a weight below {WEAK_WEIGHT}. Dot: not in the block.", dim=True
    )


def _headings(matrix: Matrix) -> dict[tuple[int, ...], str]:
    """Each haplotype, then each set of them between which reads cannot choose, then none."""
    ploidy = max(len(column.haplotypes or "") for column in matrix.columns)
    groups = [*((number + 1,) for number in range(ploidy)), *(tuple(read.candidates) for read in matrix.reads)]
    return {group: "haplotype " + " or ".join(map(str, group)) for group in groups if group} | {(): "unassigned"}


def _shared_allele(column: Column, haplotypes: Sequence[int]) -> str:
    alleles = {column.haplotypes[number - 1] for number in haplotypes} if column.haplotypes else set()
    return alleles.pop() if len(alleles) == 1 else "."


def _row(cells: Sequence[str], site: int) -> str:
    return f"{''.join(cells[:site])} [{cells[site]}] {''.join(cells[site + 1 :])}"


def _cell(read: Read, at: int, expected: str) -> str:
    letter, weak = read.alleles[at], read.weights[at] < WEAK_WEIGHT
    if letter == "-":
        return typer.style("-", dim=True) if read.alleles[:at].strip("-") and read.alleles[at:].strip("-") else " "
    if expected not in (".", letter):
        return typer.style(letter, fg="red") if weak else typer.style(letter, fg="bright_white", bg="red", bold=True)
    return typer.style(letter, fg=_COLOURS.get(letter), dim=weak)


def _more(count: int) -> Iterator[str]:
    if count > MAX_ROWS:
        yield f"  and {count - MAX_ROWS:,} more, which --json lists"


def _pair(pair: Pair, one: Site, other: Site) -> Iterator[str]:
    likelier, probability = max(
        ("cis", pair.cis_probability), ("trans", 1 - pair.cis_probability), key=lambda each: each[1]
    )
    if pair.relation != UNKNOWN and one.alleles and other.alleles:
        alleles = " and ".join(
            f"{_short('/'.join(site.alleles[1:]), _MAX_ALLELE)} at {site.position}"
            for site in (one, other)
            if site.alleles
        )
        where = "the same haplotype" if likelier == "cis" else "different haplotypes"
        yield (
            typer.style(f"{pair.relation}, with probability {_percent(probability)}", bold=True)
            + f": {alleles} are on {where}."
        )
    else:
        leaning = (
            "" if math.isclose(probability, 0.5) else f" The evidence leans to {likelier}, at {_percent(probability)}."
        )
        yield typer.style(UNKNOWN, bold=True) + f": {pair.explanation}{leaning}"
    if pair.bridges:
        yield f"Their block is joined by {' and '.join(pair.bridges)} between them."
    if pair.in_vcf != UNKNOWN:
        clash = typer.style(", against the reads", fg="red") if pair.relation not in (UNKNOWN, pair.in_vcf) else ""
        yield f"The VCF has them in {pair.in_vcf}{clash}."
    if pair.spanning_reads:
        yield from _spanning(pair, is_diploid=one.genospectrum is not None)
    if len(pair.chain) > 1 and pair.weakest_link:
        yield from _chain(pair.chain, pair.weakest_link)


def _spanning(pair: Pair, is_diploid: bool) -> Iterator[str]:
    reads = pair.spanning_reads
    counts = Counter(read.alleles for read in reads)
    if is_diploid:
        counts = Counter({"cis": (cis := counts["00"] + counts["11"]), "trans": len(reads) - cis})
    margin = max(len(_short(read.name, _MAX_NAME)) for read in reads)
    yield from ("", f"Reads that span both: {', '.join(f'{count:,} for {name}' for name, count in counts.items())}.")
    yield typer.style(f"  {'':<{margin}}  alleles  weights", dim=True)
    for read in reads[:MAX_ROWS]:
        alleles = "   ".join(typer.style(letter, fg=_COLOURS.get(letter)) for letter in read.alleles)
        yield f"  {_short(read.name, _MAX_NAME):<{margin}}   {alleles}   {read.weights[0]:>3} {read.weights[1]:>3}"
    yield from _more(len(reads))


def _chain(chain: Sequence[Link], weakest: Link) -> Iterator[str]:
    """Of a long chain, the weakest links."""
    yield from ("", f"The surest chain between them has {len(chain):,} links.")
    yield typer.style(f"  {'from':>10}  {'to':>10}  link   cis reads  trans reads  quality", dim=True)
    shown = set(sorted(chain, key=lambda link: link.quality)[:MAX_ROWS])
    for link in filter(shown.__contains__, chain):
        line = f"  {link.left:>10}  {link.right:>10}  {link.relation:<5}  {link.cis_reads:>9}  {link.trans_reads:>11}"
        yield f"{line}  {link.quality:>7}" + (typer.style("  weakest", fg="red") if link == weakest else "")
    yield from _more(len(chain))
