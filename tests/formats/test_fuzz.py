from tests import fuzz
from tests.processes import run


def test_a_short_seeded_run_finds_nothing():
    done = run("--cases", 50, module="tests.fuzz")
    report = done.stdout.decode()
    assert done.returncode == 0, report + done.stderr
    counts = [line.split() for line in report.splitlines()[1:]]
    assert [row[0] for row in counts] == list(fuzz.TARGETS)
    assert all(int(row[3]) > 0 for row in counts), "a target's mutations never reach a check"
