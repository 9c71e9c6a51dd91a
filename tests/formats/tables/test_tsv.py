import pytest

from haplotool.core.errors import InputError
from haplotool.formats.tables.tsv import as_cell, from_cell, read_rows, table_text
from haplotool.formats.text import line_blocks


@pytest.mark.parametrize("name", [b"HG002", b"m64/1/ccs", b"a=b", b"'a", b"-", b"+", b"-12", b"-0.5", b"-1e-05", b""])
def test_ordinary_names_and_numbers_are_written_as_they_are(name):
    assert as_cell(name) == from_cell(name) == name


@pytest.mark.parametrize("name", [b"=1+1", b"+A1", b"-2+3", b"@SUM(A1)", b'"a', b"#a", b"'=a", b"''#"])
def test_special_names_stay_text_and_come_back(name):
    assert (as_cell(name), from_cell(as_cell(name))) == (b"'" + name, name)


def test_a_name_adds_no_column_or_row():
    rows = [("#sample", "file", "n"), ("#1", "a\tb\r\n", -3)]
    assert table_text(rows) == b"#sample\tfile\tn\n'#1\ta\\tb\\r\\n\t-3\n"


def test_an_endless_line_in_a_table(tmp_path, monkeypatch):
    monkeypatch.setattr(line_blocks, "MAX_LINE_BYTES", 1 << 20)
    (tmp_path / "short.tsv").write_bytes((b"a" * 999 + b"\r") * 3000)
    assert len(list(read_rows(tmp_path / "short.tsv"))) == 3000
    (tmp_path / "long.tsv").write_bytes(b"a\t1\n" + b"0" * (3 << 20))
    with pytest.raises(InputError, match=r"long\.tsv: a line is longer than 1 MB"):
        list(read_rows(tmp_path / "long.tsv"))
