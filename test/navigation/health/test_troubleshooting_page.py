"""The troubleshooting page has a row for everything that can be said, and for nothing else."""

import re
from pathlib import Path

import ckf_localizer
from ckf_localizer.navigation.health.findings import CATALOGUE

PAGE = (Path(__file__).parents[3] / "docs" / "troubleshooting.md").read_text(encoding="utf-8")
PACKAGE = Path(ckf_localizer.__file__).parent


def sources(*folders):
    paths = [path for folder in folders for path in (PACKAGE / folder).rglob("*.py")]
    return "\n".join(path.read_text(encoding="utf-8") for path in paths)


def first_column(section):
    text = PAGE.split(f"\n## {section}\n")[1].split("\n## ")[0]
    cells = re.findall(r"^\| (`.*?) \|", text, re.MULTILINE)
    return {word for cell in cells for word in re.findall(r"`(\w+)`", cell)}


def test_every_finding_has_a_row():
    text = sources("ros", "recordings", "tools")
    elsewhere = re.findall(r'"(\w+)",\s+"(?:info|warning|error)",', text)
    assert len(elsewhere) > 10
    codes = {key.partition("/")[0] for key in CATALOGUE}
    assert {*codes, *elsewhere} - first_column("By message") == set()


def test_every_reason_has_a_row():
    returned = set(re.findall(r'return "(\w+)"$', sources("navigation"), re.MULTILINE))
    assert len(returned) > 5
    assert returned - first_column("What became of each measurement") - set(CATALOGUE) == set()


def test_every_row_is_something_that_can_be_said():
    text = sources("navigation", "ros", "recordings", "tools")
    rows = first_column("By message") | first_column("What became of each measurement")
    assert {word for word in rows if f'"{word}"' not in text} == set()
