"""A rule's name stands for its key wherever people read it, and nowhere else."""

import json

import pytest
from playwright.sync_api import expect

from crowdshift.cli import main
from crowdshift.streams.rules import Rules
from tests.browser.chromium import chromium
from tests.browser.visiting import names, visit
from tests.streams.feeds import BOMBED

RULES = [
    {"keys": ["steam:*", "[a].?"], "name": "<b>$& {key}", "notify": "slack://hunter2"},
    {"keys": "steam:1", "name": "Kettle"},
]
SHOWN = {"steam:1": "Kettle", "[a].🫖": "<b>$& [a].🫖", "[a]xb": "[a]xb"}


@pytest.fixture
def arguments(tmp_path):
    rows = [f"{key},{1_780_000_000 + n},{star}" for n, star in enumerate(BOMBED) for key in SHOWN]
    (file := tmp_path / "ratings.csv").write_text("\n".join(["key,time,rating", *rows]), "utf-8")
    lines = (
        ["[[rules]]", *(f"{name} = {json.dumps(value)}" for name, value in rule.items())]
        for rule in RULES
    )
    (settings := tmp_path / "rules.toml").write_text("\n".join(map("\n".join, lines)))
    return ["scan", str(file), "--config", str(settings)]


def test_the_console_shows_names_and_json_keeps_keys(arguments, capsys):
    main(arguments)
    text = capsys.readouterr().out
    assert "  Kettle: Mean rating fell" in text
    assert "MAJOR  Kettle  " in text
    assert "steam:1" not in text
    main([*arguments, "--json", "--incidents"])
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert {line["key"] for line in lines[:-1]} == SHOWN.keys()


@pytest.mark.integration
def test_the_page_names_keys_as_the_service_does(arguments, tmp_path):
    assert {key: Rules.of(RULES).display_name(key) for key in SHOWN} == SHOWN
    main([*arguments, "--report", str(report := tmp_path / "report.html")])
    assert "hunter2" not in report.read_text("utf-8")
    with chromium() as browser, visit(browser, report.as_uri()) as page:
        expect(names(page, "incidents")).to_have_count(len(SHOWN))
        assert sorted(names(page, "incidents").all_text_contents()) == sorted(SHOWN.values())
