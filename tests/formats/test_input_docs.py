"""The page about inputs names only tests and messages that exist."""

import re

from tests.processes import ROOT


def everything(folder):
    return "".join(path.read_text() for path in (ROOT / folder).rglob("*.py"))


def test_each_named_test_exists():
    named = set(re.findall(r"`(test_\w+)`", (ROOT / "docs/inputs.md").read_text()))
    assert named and not named - set(re.findall(r"^def (test_\w+)", everything("tests"), re.MULTILINE))


def test_each_explained_message_exists():
    messages = (ROOT / "docs/inputs.md").read_text().split("## Troubleshooting")[1]
    cells = re.findall(r"^\| (`.*?) \|", messages, re.MULTILINE)
    source = everything("haplotool")
    assert cells and not [text for cell in cells for text in re.findall("`(.*?)`", cell) if text not in source]
