"""Errors and results cross the border of a process, as in a pool of them."""

import errno
import pickle

import pytest

import haplotool
from haplotool.formats.inputs import open_input
from haplotool.formats.output import naming_write_errors
from tests.builders import reads_of, run_phase, snv


@pytest.mark.parametrize(
    "error",
    [
        haplotool.InputError("-", "too few columns", "Use tabs.", line=3),
        haplotool.UsageError("Give a file."),
        haplotool.HaplotoolError("It failed."),
    ],
)
def test_an_error_survives_pickling(error):
    error.add_note("in sample 7")
    copy = pickle.loads(pickle.dumps(error))
    assert (type(copy), copy.args, copy.__notes__) == (type(error), error.args, ["in sample 7"])


def test_results_survive_pickling(tmp_path):
    one, other = snv(100), snv(200)
    summary = run_phase(tmp_path, [one, other], reads_of([one], [other])).summary
    assert pickle.loads(pickle.dumps(summary)) == summary
    region = pickle.loads(pickle.dumps(haplotool.read_phase(tmp_path / "phased.vcf", "chr1")))
    assert region.cis_probability(100, 200) < 0.01


def test_a_shortage_is_not_blamed_on_the_file(monkeypatch):
    def refuse(*_):
        raise OSError(errno.EMFILE, "Too many open files")

    with pytest.raises(MemoryError), naming_write_errors("out.cram"):
        raise OSError(errno.ENOMEM, "Cannot allocate memory")
    monkeypatch.setattr("haplotool.formats.inputs.open", refuse, raising=False)
    with pytest.raises(haplotool.HaplotoolError, match="ulimit -n"):
        open_input("reads.bam")
