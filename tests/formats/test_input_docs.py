"""Each row of the page about inputs has a test, and each message that it explains exists."""

import re

from tests.formats.documented_inputs import TESTS_OF_ROWS
from tests.processes import ROOT


def everything(folder):
    return "".join(path.read_text() for path in (ROOT / folder).rglob("*.py"))


def test_each_row_has_a_test():
    tables = (ROOT / "docs/inputs.md").read_text().split("## Troubleshooting")[0]
    rows = re.findall(r"^\| (.*)\n(?!\|--)", tables, re.MULTILINE)
    keys = {row: [key for key, tests in TESTS_OF_ROWS.items() if row.startswith(key) and tests] for row in rows}
    assert not [row for row in rows if len(keys[row]) != 1]
    assert sorted(key for (key,) in keys.values()) == sorted(TESTS_OF_ROWS)


def test_each_listed_test_exists():
    listed = {test for tests in TESTS_OF_ROWS.values() for test in tests}
    assert not listed - set(re.findall(r"^def (test_\w+)", everything("tests"), re.MULTILINE))


def test_each_explained_message_exists():
    messages = (ROOT / "docs/inputs.md").read_text().split("## Troubleshooting")[1]
    cells = re.findall(r"^\| (`.*?) \|", messages, re.MULTILINE)
    source = everything("haplotool")
    assert cells and not [text for cell in cells for text in re.findall("`(.*?)`", cell) if text not in source]
