import pytest

from haplotool.core.errors import InputError
from haplotool.formats.tables.ped import read_ped

SAMPLES = {"kid", "sib", "dad", "mum", "the kid"}


def read(tmp_path, text):
    (tmp_path / "family.ped").write_bytes(text.encode())
    return read_ped(tmp_path / "family.ped", SAMPLES)


@pytest.mark.parametrize(
    "text",
    [
        "f\tkid\tdad\tmum\t1\t2\nf\tdad\t0\t0\t1\t1\n",
        "f  kid dad   mum",
        "\ufeffFID IID PAT MAT SEX PHENO\r\n\r\nf kid dad mum 1 2\r\n",
        "# a comment\n#Family\tID\tFather\tMother\nf\tkid\tdad mum\t1\t2\n",
        "f\tkid\t\tdad\tmum\t1\t2\n",
        "family,id,mother_id,father_id\nf,kid,mum,dad\n",
        "Family ID\tIndividual ID\tPaternal ID\tMaternal ID\nf\tkid\tdad\tmum\n",
        "#IID\tPAT\tMAT\nkid\tdad\tmum\n",
        "##note\n#IID SID PAT MAT SEX\nkid 1 dad mum NA\n",
        "#FID IID SID SEX MAT PAT HEIGHT\nf kid s1 1 mum dad 170\n",
        "#FID IID PID MID SEX\nf kid dad mum 1\n",
        "#Family ID Individual ID Paternal ID Maternal ID Sex\nf kid dad mum 1\n",
        "# the sample has father and mother\nf kid dad mum 1 2 A A C T\n",
        "sample_id,sex,father,mother\nkid,male,dad,mum\n",
        "family\t\tid\tfather\t\tmother\nf\t\tkid\tdad\t\tmum\n",
        "\tkid\tdad\tmum\t1\t2\n",
        "Sex[1=M]\tAffected\tMother\tFather\tID\t#Family\n1\t2\tmum\tdad\tkid\tf\n",
        "Sex,Family,Father (ID),Mother (ID),Sample name\n1,f,dad,mum,kid\n",
        "Family of kid with dad and mum,,,\n,,,\nfamily,id,father,mother\nf,kid,dad,mum\n",
        "sep=;\nfamily;id;father;mother\n;(unique);;\nf;kid;dad;mum\n",
        "Trio kid from the clinic\n\nf\tkid\tdad\tmum\t1\t2\n",
        "Pedigree\nf kid dad mum 1 2\n",
        "f\xa0,kid\u200b,dad,mum\n",
        "f kid dad mum\nf absent dad mum\nf dad grandpa grandma\ng a b c\nf kid dad mum\n",
    ],
)
def test_files_as_people_type_them(tmp_path, text):
    assert read(tmp_path, text) == {"kid": ("dad", "mum")}


def test_duos_and_names_with_spaces(tmp_path):
    text = "f kid 0 mum\nf sib dad absent\nf\tthe kid\t\tmum\t1\t2\n"
    assert read(tmp_path, text) == {"kid": (None, "mum"), "sib": ("dad", None), "the kid": (None, "mum")}


@pytest.mark.parametrize(
    "text",
    [
        "f\tkid\t\tmum\t1\t2\tCEU\n",
        "f\tkid\t\tmum\t0\t0\n",
        "f\tkid\t\tmum\t0\t0\tCEU\nf\tmum\t0\t0\t2\t0\tCEU\n",
        "FID\tIID\tPAT\tMAT\tSEX\tPHENO\tPOP\nf\tkid\t\tmum\t0\t0\tCEU\n",
        "#IID\tPAT\tMAT\nkid\t\tmum\n",
        "f,kid,,mum,0,0,CEU\n",
    ],
)
def test_an_empty_cell_is_an_unknown_parent(tmp_path, text):
    assert read(tmp_path, text) == {"kid": (None, "mum")}


def test_samples_that_plink_named_after_their_family(tmp_path):
    (tmp_path / "a.fam").write_text("a 3 1 2 1 -9\nb 3 1 2 2 -9\n")
    assert read_ped(tmp_path / "a.fam", {"a_1", "a_3", "b_2", "b_3"}) == {"a_3": ("a_1", None), "b_3": (None, "b_2")}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("f kid dad mum\nf dad kid 0\n", "has a loop"),
        ("f kid kid mum\n", "line 1: the pedigree has a loop: kid is a parent of kid"),
        ("f child dad mum\n", r"no child in it \(child\) is in the VCF"),
        ("f kid pa ma\n", "no parent of kid"),
        ("", "nobody in it has a parent"),
        ("kid dad mum\n", "line 1: too few columns"),
        ("kid dad mum\nf sib dad mum\n", "line 1: too few columns"),
        ("f\tkid\t\tmum\t0\t0\tCEU\n", "line 1: a cell seems to be left empty"),
        ("f kid  mum 1 2\n", "line 1: a cell seems to be left empty"),
        ("f mum 0 0 2 0\nFID IID PAT MAT SEX PHENO\nf kid  mum 0 0\n", "line 3: a cell seems to be left empty"),
        ("#IID\tSEX\nkid\t1\n", "the header has no PAT and MAT columns"),
        ("f kid dad dad\n", "both father and mother"),
        ("f kid dad mum\nf kid dad 0\n", "line 2: kid has other parents"),
    ],
)
def test_errors(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_female_father_is_pointed_out(tmp_path, caplog):
    read(tmp_path, "f kid mum dad 1 2\nf mum 0 0 2 1\n")
    assert "Are the columns swapped?" in caplog.text


def test_a_name_in_another_case_is_warned_of(tmp_path, caplog):
    assert not all(read(tmp_path, "f kid Dad mum\n")["kid"])
    assert "without Dad, whom the VCF lacks. It has dad" in caplog.text
