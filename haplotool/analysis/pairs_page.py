"""The printable page of `pairs`: for each gene, a picture of its haplotypes and a table of its pairs."""

from collections import Counter
from collections.abc import Iterator, Sequence
from html import escape

import numpy as np

from haplotool.analysis.pairs import AllelePair, GeneAlleles
from haplotool.core.pairs import CIS, MIN_PROBABILITY, ORIGINS, TRANS, UNKNOWN
from haplotool.evaluation.report import markup
from haplotool.evaluation.wording import count, printable, probability_text, shortened

MAX_GENES, MAX_ROWS = 500, 45  # that the page shows; the TSV has all. Ten alleles make 45 pairs
MAX_LABELS = 24  # alleles that a picture numbers
_WIDTH, _LEFT, _RIGHT, _ROW = 1000, 110, 20, 26  # pixels
_COLOURS = ("#1f6fb2", "#c2571a", "#2e8540", "#7a4fa3")  # of a gene's phase sets, in rotation
_CAPTION = (
    "Two alleles are in cis if one haplotype has both, and in trans if not. A pair is unknown if it is not in one "
    f"phase set, or its probability is below {MIN_PROBABILITY:.0%}. In a picture each colour is one phase set, and "
    "haplotypes can be compared only within a colour. An open circle is an unphased allele."
)


class PairsPage:
    def __init__(self, source: str) -> None:
        self._source, self._sections, self._n_genes, self._relations = source, list[str](), 0, Counter[str]()

    def add(self, gene: GeneAlleles, pairs: Sequence[AllelePair]) -> None:
        self._n_genes += 1
        self._relations.update(own := Counter(pair.relation for pair in pairs))
        if len(self._sections) < MAX_GENES:
            counts = ", ".join(f"{count(own[name])} {name}" for name in (TRANS, CIS, UNKNOWN) if own[name])
            more = f" The first {MAX_ROWS} are listed." if len(pairs) > MAX_ROWS else ""
            place = f"{gene.chromosome}:{gene.span[0]:,}-{gene.span[1]:,}"
            caption = f"{place}. {len(gene.sites):,} alleles; pairs: {counts}.{more}"
            numbers = {allele: number for number, allele in enumerate(gene.described(), 1)}
            headings = ("allele", "other allele", "relation", "probability", "evidence", "parents")
            table = markup.table(headings, (_row(pair, numbers) for pair in pairs[:MAX_ROWS]))
            self._sections.append(
                markup.section(f"{gene.gene} in {gene.sample}", caption, _picture(gene) + table, True)
            )

    def html(self) -> str:
        figures = [
            ("genes with a pair", self._n_genes),
            *((f"{name} pairs", self._relations[name]) for name in (TRANS, CIS, UNKNOWN)),
        ]
        more = f" The first {MAX_GENES} genes are shown." if self._n_genes > MAX_GENES else ""
        title = f"Cis or trans in {self._source}"
        header = markup.header(title, _CAPTION + more, [(name, count(value)) for name, value in figures])
        return markup.document(title, [header, *self._sections])


def _row(pair: AllelePair, numbers: dict[tuple[int, str, str], int]) -> list[str]:
    alleles = ((pair.position1, pair.ref1, pair.alt1), (pair.position2, pair.ref2, pair.alt2))
    probability = "not stated"
    if (p_cis := pair.cis_probability) is not None:
        likelier = f" {CIS if p_cis > 0.5 else TRANS}" * (pair.relation == UNKNOWN)
        probability = "-" if p_cis == 0.5 else probability_text(max(p_cis, 1 - p_cis)) + likelier
    return [
        *(f"({numbers[at, ref, alt]}) {at:,} {shortened(ref)}>{shortened(alt)}" for at, ref, alt in alleles),
        *(pair.relation, probability, (pair.evidence or "-").replace("_", " ").replace(",", ", ")),
        ", ".join(each or "unknown" for each in (pair.origin1, pair.origin2)) if pair.origin1 or pair.origin2 else "-",
    ]


def _picture(gene: GeneAlleles) -> str:
    phasing, sites = gene.phasing, gene.sites
    ploidy, phased = int(phasing.ploidies[sites].max()), phasing.is_phased[sites]
    height = _ROW * (ploidy + 1 + (not phased.all()))
    label = escape(printable(f"The haplotypes of {gene.gene}"), quote=True)
    shapes = "".join(_shapes(gene, ploidy))
    return f'<svg viewBox="0 0 {_WIDTH} {height}" role="img" aria-label="{label}" font-size="13">{shapes}</svg>'


def _shapes(gene: GeneAlleles, ploidy: int) -> Iterator[str]:
    phasing, sites = gene.phasing, gene.sites
    start, end = min(gene.span[0], phasing.positions[sites[0]]), max(gene.span[1], phasing.positions[sites[-1]])
    xs = (_LEFT + (phasing.positions[sites] - start) / max(end - start, 1) * (_WIDTH - _LEFT - _RIGHT)).round(1)
    blocks, phased = phasing.blocks[sites], phasing.is_phased[sites]
    has_parents = phased.any() and phasing.paternal_first[sites[phased]].all()
    names = [*(ORIGINS if has_parents else (f"haplotype {number + 1}" for number in range(ploidy)))]
    for row, name in enumerate(names + ["unphased"] * (not phased.all())):
        y = _ROW * (row + 1.4)
        yield f'<text y="{y + 4}">{name}</text><path d="M{_LEFT} {y}H{_WIDTH - _RIGHT}" stroke="#c9d0d8"/>'
    for number, block in enumerate(dict.fromkeys(blocks[phased].tolist())):
        members, colour = np.flatnonzero(blocks == block), _COLOURS[number % len(_COLOURS)]
        for row in range(ploidy):
            y, carried = _ROW * (row + 1.4), members[phasing.haplotypes[sites[members], row] == gene.alleles[members]]
            yield f'<path d="M{xs[members[0]] - 9} {y}H{xs[members[-1]] + 9}" stroke="{colour}" stroke-width="3"/>'
            yield from (f'<circle cx="{x}" cy="{y}" r="6" fill="{colour}" stroke="white"/>' for x in xs[carried])
    for x in xs[~phased]:
        yield f'<circle cx="{x}" cy="{_ROW * (ploidy + 1.4)}" r="5" fill="white" stroke="#56616f" stroke-width="2"/>'
    # Alleles that lie too close for a number each share one label.
    groups = np.split(np.arange(len(xs)), np.flatnonzero(np.diff(xs) > 22) + 1) if len(xs) <= MAX_LABELS else []
    for group in groups:
        text = f"{group[0] + 1}" + f"-{group[-1] + 1}" * (len(group) > 1)
        yield f'<text x="{xs[group].mean():.1f}" y="18" text-anchor="middle">{text}</text>'
