import pytest

from haplotool.core.errors import InputError
from haplotool.formats.tables.matrix_tables import read_genospectrum, read_matrix, read_weights


@pytest.fixture
def save(tmp_path):
    def save(text):
        path = tmp_path / "table"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return save


@pytest.mark.parametrize(
    "text",
    [
        "1011-\n-1100\n",
        "\ufeff1011-\r\n-1100",
        "1011-\r-1100\r",
        "1011-\n-1100\n".encode("utf-16"),
        "# caf\xe9\n\n  1 0 1 1 - # first\n\n\t- 1 1 0 0\n".encode("latin-1"),
        "1\t0\t1\t1\t-\t\n-\t1\t1\t0\t0\t\n",
        '1,0,1,1,"-"\n,,,,\n"-", 1, 1, 0, 0,\n',
        "1;0;1;1;\N{EN DASH}\n\N{MINUS SIGN};1;1;0;0\n",
    ],
)
def test_a_matrix_reads_the_same_however_it_is_saved(save, text):
    matrix, names = read_matrix(save(text))
    assert matrix.to_dense().tolist() == [[1, 0, 1, 1, -1], [-1, 1, 1, 0, 0]]
    assert names is None


@pytest.mark.parametrize("name", ["read", "1", "7"])
def test_a_fragment_file_is_recognised(save, name):
    matrix, names = read_matrix(save(f"# note\n1 {name} 1 01 I#\n"))
    assert (matrix.to_dense().tolist(), matrix.weights.tolist(), names) == ([[0, 1]], [40, 2], [name])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("011\n\n01\n", "line 3: at column 3, the row has 2 cells, but the first has 3"),
        ("0 1\n0 1 1\n", "line 2: at column 5, the row has 3 cells"),
        ("011\n0x1\n", "line 2: at column 2, 'x' is not 0, 1 or -"),
        ("1 0 1 1 2\n", "line 1: at column 9, '2' is not"),
        ("0,,1\n1,,0\n", "line 1: at column 3, a cell is empty"),
        ("0\t\t1\n", "line 1: at column 3, a cell is empty"),
        (",0,1\n", "line 1: at column 1, a cell is empty"),
        ("# nothing\n", "there is no fragment"),
        (b"PK\x03\x04\0\0", "not a text file"),
    ],
)
def test_a_bad_matrix_gets_its_place(save, text, message):
    with pytest.raises(InputError, match=message):
        read_matrix(save(text))


@pytest.mark.parametrize(
    "text", ["0.5 1 0\n0 2 3\n", ".5,1,-\r\n-,2,3e0", "0,5;1;0\n9;2;3\n", "# W\n0,5\t1\t0\n0\t2\t3"]
)
def test_weights_read_the_same_however_they_are_saved(save, text):
    matrix = read_matrix(save("01-\n-10\n")).matrix
    assert read_weights(save(text), matrix).weights.tolist() == [0.5, 1, 2, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 1 0\n0 -2 1\n", "line 2: at column 3, the weight -2 is negative"),
        ("1 nan 0\n0 1 1\n", "line 1: at column 3, 'nan' is not a plain number"),
        ("1 1e999 0\n0 1 1\n", "line 1: at column 3, the weight 1e999 is above"),
        ("1\t1,000\t0\n0\t1\t1\n", "line 1: at column 3, '1,000' is not a plain number"),
        ("1 - 0\n0 1 1\n", "line 1: at column 3, a weight is missing"),
        ("1 1\n0 1 1\n", "line 1: at column 4, the row has 2 cells"),
        ("1 1 0\n", "line 1: at column 6, the table has 1 rows. Give 2"),
        ("1 1 0\n" * 3, "line 3: at column 1, the table has 3 rows. Give 2"),
        ("", "the table has 0 rows"),
    ],
)
def test_bad_weights_get_their_place(save, text, message):
    matrix = read_matrix(save("01-\n-10\n")).matrix
    with pytest.raises(InputError, match=message):
        read_weights(save(text), matrix)


def test_a_genospectrum_has_three_rows_of_likelihoods(save):
    assert read_genospectrum(save("1 0\n0 0.25\n0 0.75\n"), 2).tolist() == [[1, 0], [0, 0.25], [0, 0.75]]
    with pytest.raises(InputError, match="line 2: at column 3, the likelihood 25 is above 1"):
        read_genospectrum(save("1 0\n0 25\n0 75\n"), 2)
    with pytest.raises(InputError, match="Give 3 rows"):
        read_genospectrum(save("1 0 0\n0 1 0\n"), 2)
