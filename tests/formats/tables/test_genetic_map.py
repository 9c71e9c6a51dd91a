import gzip

import numpy as np
import pytest

from haplotool.core.errors import InputError
from haplotool.formats.tables.genetic_map import GeneticMap

EAGLE_TITLES = "chr position COMBINED_rate(cM/Mb) Genetic_Map(cM)\n"
MAPS = {
    "plink": "20\t.\t0.5\t1000\n20\t.\t2.5\t3000\n",
    "plink, numbered markers": "chr20 1 0.5 1000\nchr20 2 2.5 3000\n",
    "shapeit 2": "position COMBINED_rate(cM/Mb) Genetic_Map(cM)\n1000 1000.0 0.5\n3000 0 2.5\n",
    "shapeit 2, no titles": "1000 1000.0 0.5\n3000 0 2.5\n",
    "shapeit 4": "pos\tchr\tcM\n1000\t20\t0.5\n3000\t20\t2.5\n",
    "shapeit 4, no titles": "1000\t20\t0.5\n3000\t20\t2.5\n",
    "eagle": EAGLE_TITLES + "19 5 0 0\n19 9 0 7\n20 1000 1000 0.5\n20 3000 0 2.5\n",
    "eagle, no titles": "20 1000 1000 0.5\n20 3000 0 2.5\n",
    "eagle, joined": EAGLE_TITLES + "19 5 0 0\n" + EAGLE_TITLES + "20 1000 1000 0.5\n20 3000 0 2.5\n",
    "hapmap": "Chromosome\tPosition(bp)\tRate(cM/Mb)\tMap(cM)\nchr20\t1000\t1000\t0.5\nchr20\t3000\t0\t2.5\n",
    "thousands, with tabs": "pos\tchr\tcM\n1,000\t20\t0.5\n3,000\t20\t2.5\n",
    "thousands, with spaces": "20 . 0.5 1,000\n20 . 2.5 3,000\n",
    "thousands, quoted": 'pos,chr,cM\n"1,000",20,0.5\n"3,000",20,2.5\n',
    "thousands by spaces": "pos;chr;cM\n1 000;20;0,5\n3 000;20;2,5\n",
    "written by R": "20 . 0.5 1e+03\n20 . 2.5 3000.0\n",
    "spreadsheet": '\ufeff"pos";"chr";"cM"\r\n3000;20;2,5\r\n\r\n1000;20;0,5',
}


def read(tmp_path, text):
    path = tmp_path / "map.gz"
    path.write_bytes(gzip.compress(text.encode()))
    return GeneticMap([path])


@pytest.mark.parametrize("layout", MAPS)
def test_every_layout_gives_the_same_distances(tmp_path, layout):
    found = read(tmp_path, MAPS[layout]).centimorgans("chr20", np.array([1000, 1500, 3000, 1_003_000]))
    assert found == pytest.approx([0.5, 1.0, 2.5, 3.5])


def test_a_contig_without_a_map_has_one_centimorgan_per_megabase(tmp_path, caplog):
    for genetic_map in (GeneticMap(), read(tmp_path, MAPS["eagle"])):
        assert genetic_map.centimorgans("chr1", np.array([0, 2_000_000])) == pytest.approx([0, 2])
    assert caplog.text.count("but not chr1") == 1


def test_chromosome_23_is_x(tmp_path):
    assert read(tmp_path, "23 . 4.5 100\n").centimorgans("chrX", np.array([100])) == [4.5]


def test_the_parts_of_x_are_joined(tmp_path):
    parts = {"chrX": (2_000_000, 5_000_000), "chrX_par1": (0, 1_000_000), "chrX_par2": (6_000_000, 7_000_000)}
    texts = {name: f"pos\tchr\tcM\n{first}\tX\t0\n{last}\tX\t10\n" for name, (first, last) in parts.items()}
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    for joined in (GeneticMap([tmp_path / name for name in parts]), read(tmp_path, "".join(texts.values()))):
        found = joined.centimorgans("chrX", np.array([1, 2, 5, 6, 7]) * 1_000_000)
        assert found == pytest.approx([10, 11, 21, 22, 32])


def test_a_map_that_names_no_contig_serves_only_one(tmp_path):
    genetic_map = read(tmp_path, MAPS["shapeit 2"])
    genetic_map.centimorgans("chr1", np.array([1]))
    with pytest.raises(InputError, match="cannot serve both chr1, chr2"):
        genetic_map.centimorgans("chr2", np.array([1]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a genetic map"),
        ("1 2\n", "line 1: the columns"),
        ("20 . 0 100\n20 . 0 200\n", "every position is at 0 cM"),
        ("20 . 2.0 100\n20 . 1.0 200\n", "line 2: the distance in cM falls"),
        ("20 . 1.0 100\n20 . 2.0 20.000\n", "line 2: 20.000 is not clearly a position"),
        ("pos,chr,cM\n1,20,0\n5,20,1\n20,000,20,2\n", "line 4: this line has 4 cells, where most have 3"),
        ("20\t\t1.0\t100\n20\t\t2.0\t200\n", "every line has the position 20"),
        (MAPS["shapeit 4"] * 2, "contig 20 is mapped twice"),
        ("20 . 1.0 100\n20 . NA 200\n", "line 2: this line has no position"),
        ("20 . 1.0 100\n20 . nan 200\n", "line 2: this line has no position"),
    ],
)
def test_what_is_no_map_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
