"""Holds the manual's tables and links to the code."""

import importlib
import math
import re
from pathlib import Path

import pytest

from edge.alerts.table import RULES
from edge.inference.episode import TABLE

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def rows(page, heading):
    table = (ROOT / "docs" / page).read_text().split(f"| {heading} |", 1)[1].split("\n\n")[0]
    return [[cell.strip() for cell in line.strip("|").split("|")] for line in table.splitlines()[2:]]


def test_the_alert_table_is_the_codes():
    listed = {row[0].strip("`"): (row[2], *map(float, row[3:])) for row in rows("alerts.md", "Kind")}
    assert listed == {
        kind: (rule.priority, rule.limit, rule.hysteresis, rule.delay_s, rule.clear_delay_s)
        for kind, rule in RULES.items()
    }


def test_the_table_of_states_is_the_codes():
    words = {True: "yes", False: "no"}
    assert {row[0].strip("`"): row[2:] for row in rows("alerts.md", "State")} == {
        state: [
            *(words[row.learns], row.counts, row.alert, words[row.asks_for_cuff]),
            f"{row.lasts_s} s, `{row.then}`" if row.lasts_s < math.inf else "",
        ]
        for state, row in TABLE.items()
    }


@pytest.mark.parametrize(("module", "names"), rows("architecture.md", "Module"))
def test_the_public_names_are_those_marked_in_the_code(module, names):
    module = importlib.import_module(module.strip("`"))
    assert sorted(module.__all__) == sorted(re.findall(r"`(\w+)`", names))
    assert all(hasattr(module, name) for name in module.__all__)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
