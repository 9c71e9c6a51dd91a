"""An Explanation as lines of coloured text."""

import math
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence

import typer

from haplotool.core.pairs import CIS, TRANS, UNKNOWN
from haplotool.evaluation.explain.calls import trimmed_alleles
from haplotool.evaluation.explain.results import Column, Explanation, Link, Matrix, Pair, Phase, Read, Site
from haplotool.evaluation.wording import printable, probability_text, shortened

MAX_ROWS = 40  # of one list; --json has all
WEAK_WEIGHT = 10  # an entry below this is drawn faintly
_MAX_NAME = 28
_MAX_SPELLED = 12  # bases of an insertion or deletion; a longer one is named by its length
_SYMBOLS = {
    "DEL": "deletion",
    "INS": "insertion",
    "DUP": "duplication",
    "INV": "inversion",
    "*": "overlapping deletion",
}
_EVIDENCE = {"pedigree": "the pedigree", "scaffold": "the scaffold", "panel": "the panel"}
_FACT_WIDTH, _NOTE_WIDTH = 14, 14
_COLOURS = {"0": "cyan", "1": "yellow"}
_SET_ASIDE = {"extra_copy": "set aside: they fit neither haplotype, but a copy that the reference lacks"}


def draw(found: Explanation, width: int) -> Iterator[str]:
    """The verdict, then each site's facts, then the reads."""
    verdict = _pair_verdict(found.pair, *found.sites) if found.pair else [_site_verdict(found.sites[0])]
    for number, sentence in enumerate(verdict):
        yield from (typer.style(line, bold=not number) for line in textwrap.wrap(printable(sentence), width))
    for site in found.sites:
        yield ""
        yield from (
            typer.style(line, bold=True) for line in textwrap.wrap(printable(_title(site, found.sample)), width)
        )
        for name, text in _facts(site):
            for number, line in enumerate(textwrap.wrap(printable(text), max(width - _FACT_WIDTH - 2, 20))):
                yield typer.style(f"  {name * (not number):<{_FACT_WIDTH}}", dim=True) + line
    if found.pair:
        if found.pair.spanning_reads:
            yield from _spanning(found.pair, found.sites[0].genospectrum is not None, width)
        if len(found.pair.chain) > 1 and found.pair.weakest_link:
            yield from _chain(found.pair.chain, found.pair.weakest_link)
    elif found.sites[0].matrix.reads:
        yield ""
        yield from _matrix(found.sites[0].matrix, width)


def _allele_name(ref: str, alt: str) -> str:
    """Such as `T` or `the deletion of CAG`."""
    growth = len(alt) - len(ref)
    if alt.startswith("<") or alt == "*":
        return "the " + _SYMBOLS.get(alt.strip("<>").split(":")[0], f"allele {shortened(alt)}")
    if not growth or not alt.isalpha():
        return shortened(alt)
    shorter, longer = sorted(trimmed_alleles(ref.upper(), alt.upper()), key=len)
    bases = longer[len(shorter) :] if longer.startswith(shorter) and abs(growth) <= _MAX_SPELLED else None
    return f"the {'insertion' if growth > 0 else 'deletion'} of {bases or f'{abs(growth):,} bases'}"


def _alt_name(site: Site) -> str:
    alts = site.alleles[1:] if site.alleles else site.alt.split(",")
    return " or ".join(_allele_name(site.ref, alt) for alt in alts) + f" at {site.position}"


def _title(site: Site, sample: str) -> str:
    return f"{site.contig}:{site.position} {shortened(site.ref)}>{shortened(site.alt)} in {sample}"


def _site_verdict(site: Site) -> str:
    seen = ""
    if not site.is_in_vcf and site.matrix.reads:
        n_with = sum(read.alleles[site.matrix.column] == "1" for read in site.matrix.reads)
        seen = f" The VCF lacks it, and {n_with:,} of {_reads(len(site.matrix.reads))} show it."
    if not (own := site.from_reads):
        return f"not phased: {_alt_name(site)}. {site.explanation}{seen}"
    carriers = [str(number) for number, allele in enumerate(own.haplotypes, 1) if allele != "0"]
    where = f"the {site.origin} haplotype" if site.origin else f"haplotype {' and '.join(carriers)}"
    return f"phased: {_alt_name(site)} is on {where} of phase set {own.phase_set}, at PQ {own.site_quality:g}.{seen}"


def _pair_verdict(pair: Pair, one: Site, other: Site) -> Iterator[str]:
    likelier, probability = max(
        (CIS, pair.cis_probability), (TRANS, 1 - pair.cis_probability), key=lambda each: each[1]
    )
    if pair.relation != UNKNOWN:
        where = "the same haplotype" if likelier == CIS else "different haplotypes"
        alleles = f"{_alt_name(one)} and {_alt_name(other)}"
        yield f"{pair.relation}, with probability {probability_text(probability)}: {alleles} are on {where}."
    else:
        tendency = (
            ""
            if math.isclose(probability, 0.5)
            else f" The likelier is {likelier}, at {probability_text(probability)}."
        )
        yield f"{UNKNOWN}: {pair.explanation}{tendency}"
        for site in (one, other):
            if site.matrix.reads and site.heterozygosity is not None and site.heterozygosity < 0.5:
                yield f"Of {_alt_name(site)}: {site.explanation}"
    if pair.evidence:
        yield f"They are linked by {' and '.join(_EVIDENCE.get(name, name) for name in pair.evidence)}."
    if origins := [f"{_alt_name(site)} is {site.origin}" for site in (one, other) if site.origin]:
        yield f"By the pedigree, {' and '.join(origins)}."
    if pair.in_vcf != UNKNOWN:
        disagrees = pair.relation not in (UNKNOWN, pair.in_vcf)
        yield f"The VCF has them in {pair.in_vcf}{', against the reads' * disagrees}."


def _facts(site: Site) -> Iterator[tuple[str, str]]:
    phase = ", not phased"
    if given := site.in_vcf:
        phase = (", with no PS" if given.phase_set == "." else f", phase set {given.phase_set}") + _qualities(given)
    yield "in the VCF", site.genotype + phase if site.is_in_vcf else "absent"
    if own := site.from_reads:
        yield "found now", f"{'|'.join(own.haplotypes)}{_qualities(own)}. {site.explanation}"
    else:
        yield "found now", f"not phased ({site.reason}). {site.explanation}"
    if site.origin:
        yield "parent", f"allele 1 is {site.origin}"
    if site.alleles:
        counts = Counter(read.alleles[site.matrix.column] for read in site.matrix.reads)
        names = (_allele_name(site.ref, text) if text != site.ref else shortened(text) for text in site.alleles)
        yield "alleles", "; ".join(f"{at} is {name}, in {_reads(counts[str(at)])}" for at, name in enumerate(names))
    if site.genospectrum:
        spectrum = "fit to the caller: 0/0 {0:.2f}, 0/1 {2:.2f}, 1/1 {1:.2f}".format(*site.genospectrum)
        updated = f"; with the reads, heterozygous at {probability_text(site.heterozygosity or 0)}"
        yield "GenoSpectrum", spectrum + updated * bool(site.matrix.reads)


def _reads(count: int) -> str:
    return f"{count:,} read{'s' * (count != 1)}"


def _qualities(phase: Phase) -> str:
    named = (("PQ", phase.site_quality), ("LQ", phase.link_quality))
    return "".join(f", {name} {value:g}" for name, value in named if value is not None)


def _matrix(matrix: Matrix, width: int) -> Iterator[str]:
    """As many of the columns nearest to the site as fit."""
    headings = _headings(matrix)
    margin = 4 + max(*map(len, headings.values()), *(len(shortened(read.name, _MAX_NAME)) for read in matrix.reads))
    room = max(width - margin - _NOTE_WIDTH - 4, 5)
    first = max(min(matrix.column - room // 2, len(matrix.columns) - room), 0)
    shown = range(first, min(first + room, len(matrix.columns)))
    ends = f"{matrix.columns[shown[0]].position} to {matrix.columns[shown[-1]].position}"
    source = {"vcf": "the VCF's phase", "reads": "the reads' own phase"}.get(matrix.sorted_by or "")
    order = f", with reads sorted by {source} at the other sites." if source else "."
    yield from textwrap.wrap(f"Sites from {ends}{order}", width)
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
            name = shortened(read.name, _MAX_NAME)
            yield f"  {name:<{margin - 2}}{row}{read.weights[matrix.column]:>8}{read.confidence:>6}"
        yield from _more(len(reads))
    yield ""
    legend = f"Red: against the read's haplotype. Faint: a weight below {WEAK_WEIGHT}. Dot: not in the block."
    yield from (typer.style(line, dim=True) for line in textwrap.wrap(legend, width))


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


def _spanning(pair: Pair, is_diploid: bool, width: int) -> Iterator[str]:
    reads = pair.spanning_reads
    counts = Counter(read.alleles for read in reads)
    if is_diploid:
        counts = Counter({"cis": (cis := counts["00"] + counts["11"]), "trans": len(reads) - cis})
    margin = max(len(shortened(read.name, _MAX_NAME)) for read in reads)
    yield ""
    yield from textwrap.wrap(
        f"Reads that span both: {', '.join(f'{n:,} for {name}' for name, n in counts.items())}.", width
    )
    yield typer.style(f"  {'':<{margin}}  alleles  weights", dim=True)
    for read in reads[:MAX_ROWS]:
        alleles = "   ".join(typer.style(letter, fg=_COLOURS.get(letter)) for letter in read.alleles)
        yield f"  {shortened(read.name, _MAX_NAME):<{margin}}   {alleles}   {read.weights[0]:>3} {read.weights[1]:>3}"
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
