"""Regions as users write them: `chr1`, `chr1:1000-2000`, `chr1:1,000-`, or several with commas between."""

import re
from collections.abc import Collection, Container, Iterable, Iterator

from haplotool.core.errors import UsageError

CONTIG_END = 1 << 62

Span = tuple[int, int]  # 0-based, half open
Regions = dict[str, list[Span]]  # by contig; sorted, and apart

_RANGE = re.compile(r"(.+):([\d,]{1,30})(-([\d,]{0,30}))?")
_LIST_COMMA = re.compile(r"(:\d{1,3}(?:,\d{3})+(?![\d:])|-\d{1,3}(?:,\d{3})+(?![\d:]))|,")


def parse_regions(texts: Iterable[str], contigs: Container[str] = ()) -> Regions:
    """A text that is one of `contigs` names all of it, even if it holds a colon."""
    regions: Regions = {}
    for text in _one_by_one(texts, contigs):
        if not (region := (text, (0, CONTIG_END)) if text in contigs else _parse(text)):
            remedy = "Write chr1 or chr1:1000-2000, with the smaller position first."
            raise UsageError(f"{text!r} is not a region. {remedy}")
        regions.setdefault(region[0], []).append(region[1])
    return {contig: merge_spans(spans) for contig, spans in regions.items()}


def possible_regions(texts: Iterable[str], contigs: Collection[str]) -> Regions:
    """For a file that may have other contigs than those that it lists: each text is also taken as a contig's name.

    If it lists none, a text that is no region is not refused, since it may yet turn out to be such a name.
    """
    single = list(_one_by_one(texts, contigs))
    regions = parse_regions((text for text in single if contigs or _parse(text)), contigs)
    return regions | {text: [(0, CONTIG_END)] for text in single}


def merge_spans(spans: Iterable[Span], max_gap: int = 0) -> list[Span]:
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1] + max_gap:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        else:
            merged.append((start, end))
    return merged


def _one_by_one(texts: Iterable[str], contigs: Container[str]) -> Iterator[str]:
    for text in texts:
        yield from [text] if text in contigs else _LIST_COMMA.sub(lambda found: found[1] or "\n", text).split("\n")


def _parse(text: str) -> tuple[str, Span] | None:
    if text and ":" not in text:
        return text, (0, CONTIG_END)
    if found := _RANGE.fullmatch(text):
        first = int("0" + found[2].replace(",", ""))
        last = first if not found[3] else int("0" + found[4].replace(",", "")) if found[4] else CONTIG_END
        if 0 <= first <= last <= CONTIG_END:
            return found[1], (max(first - 1, 0), last)
    return None
