"""Remakes explain.svg, beside this script. From the repository's root: python docs/img/make_explain.py"""

import io
from pathlib import Path

from rich.console import Console
from rich.text import Text

from haplotool.display.explanation import draw
from haplotool.evaluation.explain.pipeline import explain

SITE, WIDTH = "chr1:13750", 92

found = explain("test_data/calls.vcf.gz", ["test_data/reads.bam"], [SITE], reference="test_data/ref.fa")
console = Console(file=io.StringIO(), record=True, width=WIDTH)
for line in draw(found, WIDTH):
    console.print(Text.from_ansi(line))
picture = console.export_svg(title=f"haplotool explain calls.vcf.gz reads.bam -r ref.fa --site {SITE}", unique_id="t")
start, end = picture.index("@font-face"), picture.index(".t-matrix")  # the fonts would be fetched from a server
Path(__file__).with_name("explain.svg").write_text(picture[:start] + picture[end:])
