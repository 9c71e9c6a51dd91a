"""Genes from BED, GFF3 or GTF, as Ensembl, GENCODE, RefSeq and UCSC ship them and as people save them."""

import re
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import unquote

from haplotool.core.errors import InputError
from haplotool.formats.inputs import FilePath, decode
from haplotool.formats.regions import Span, merge_spans
from haplotool.formats.tables.spreadsheet import whole_number
from haplotool.formats.tables.tsv import from_cell
from haplotool.formats.text.decoding import saved_lines

_NAME_KEYS = ("gene_name", "Name", "gene", "gene_id", "ID")
_GTF_ATTRIBUTE = re.compile(r'(\w+) +"*([^";]*)')
_NOT_DATA = re.compile(rb'"?(#|track\s+\w+=|browser\s|track$)')
_HUMAN_ACCESSION = re.compile(r"NC_0(0000[1-9]|0001\d|0002[0-4]|12920)\.\d+")
_HUMAN_NAMES = {23: "X", 24: "Y", 12920: "MT"}
_BED_HEADING = re.compile(rb"(chrom_?)?start\b.*", re.IGNORECASE)
_FORMS = "Give BED (contig, start, end, name), GFF3 or GTF."


class Gene(NamedTuple):
    name: str
    spans: list[Span]  # from 0, in order and apart. A BED file may give a gene several, such as its exons

    @property
    def start(self) -> int:
        return self.spans[0][0]

    @property
    def end(self) -> int:
        return self.spans[-1][1]


class GeneFile(NamedTuple):
    genes: dict[str, list[Gene]]  # by contig, in order of position
    aliases: dict[str, str]  # the chromosome of each contig that is named by its accession


def read_genes(path: FilePath) -> GeneFile:
    """The features of GFF3 and GTF whose type ends in `gene`; without any, all that share a `gene_id` or a name."""
    genes: dict[tuple[str, str], Gene] = {}
    parts: dict[tuple[str, str], Gene] = {}
    aliases = {}
    for number, cells in _rows(path):
        is_feature = len(cells) >= 9 and not cells[1].isdigit() and not cells[2].isdigit()
        is_gene = not is_feature or cells[2].endswith(b"gene")
        if not (is_gene or not genes or cells[2] == b"region"):
            continue
        contig = decode(cells[0])
        span = _span(path, number, cells[3:5] if is_feature else cells[1:3], first=int(is_feature))
        if not is_feature:
            name = decode(from_cell(cells[3])) if cells[3:4] not in ([], [b""], [b"."]) else ""
            name = name or f"{contig}:{span[0] + 1}-{span[1]}"
            genes.setdefault((contig, name), Gene(name, [])).spans.append(span)
            continue
        attributes = _attributes(decode(b" ".join(cells[8:])))
        name = next((attributes[key] for key in _NAME_KEYS if attributes.get(key)), "")
        if cells[2] == b"region":
            if attributes.get("genome") in ("chromosome", "mitochondrion") and name:
                aliases[contig] = attributes.get("chromosome", name)
        elif is_gene and not name:
            raise InputError(path, "a gene has no name", f"Give it one of {', '.join(_NAME_KEYS)}.", number)
        elif name:
            key = attributes.get("ID", attributes.get("gene_id", name)) if is_gene else attributes.get("gene_id", name)
            spans = (genes if is_gene else parts).setdefault((contig, key), Gene(name, [span])).spans
            spans[0] = (min(spans[0][0], span[0]), max(spans[0][1], span[1]))
    by_contig: dict[str, list[Gene]] = {}
    for (contig, _), gene in (genes or parts).items():
        by_contig.setdefault(contig, []).append(Gene(gene.name, merge_spans(gene.spans)))
    if not by_contig:
        raise InputError(path, "it lists no gene", _FORMS)
    for contig, own in by_contig.items():
        own.sort(key=lambda gene: (gene.start, gene.end))
        if human := _HUMAN_ACCESSION.fullmatch(contig):  # RefSeq's GTF has no line that names the chromosome
            aliases.setdefault(contig, _HUMAN_NAMES.get(int(human[1]), str(int(human[1]))))
    return GeneFile(by_contig, aliases)


def _rows(path: FilePath) -> Iterator[tuple[int, list[bytes]]]:
    """The number and the cells of each line with data. Without a tab, commas, semicolons or spaces part the cells."""
    is_first = True
    for number, line in enumerate(saved_lines(path), 1):
        if line.startswith((b"##FASTA", b"##fileformat=VCF")):
            return
        line = line.strip(b" ")
        if not line.strip(b'\t,;"') or _NOT_DATA.match(line):
            continue
        cells = line.split(b"\t")
        if len(cells) == 1:
            separator = re.match(rb"[^ ,;]*([,;]?)", line)
            cells = line.split(separator[1] if separator and separator[1] else None)
        if cells[0][:1] == b'"' or b" " in b"".join(cells[:5]) or (cells[3:4] and cells[3][:1] == b'"'):
            cells = [cell.strip(b' "') for cell in cells]
        if len(cells) < 3:
            raise InputError(path, "this line has fewer than three columns", _FORMS, number)
        if not (is_first and _BED_HEADING.fullmatch(cells[1])):
            yield number, cells
        is_first = False


def _span(path: FilePath, number: int, cells: list[bytes], first: int) -> Span:
    """`first` is the number of a contig's first base in this format."""
    start, end = (int(cell) if cell.isdigit() and len(cell) < 16 else whole_number(decode(cell)) for cell in cells)
    if start is None or end is None:
        cause = f"the start and end, {decode(cells[0])[:20]!r} and {decode(cells[1])[:20]!r}, are not whole numbers"
        raise InputError(path, cause, _FORMS, number)
    if end < start:
        raise InputError(
            path, f"the end, {end}, is before the start, {start}", "Put the smaller position first.", number
        )
    return max(start - first, 0), end


def _attributes(text: str) -> dict[str, str]:
    if re.match(r'"?\w+=', text):
        return {key.strip(' "'): unquote(value) for key, _, value in (item.partition("=") for item in text.split(";"))}
    return dict(reversed(_GTF_ATTRIBUTE.findall(text)))
