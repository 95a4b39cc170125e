"""The settings' types match the models that check them, and let mypy find a mistake."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Literal, get_origin, get_type_hints

import pytest

import crowdshift
from crowdshift.api.settings import RuleSettings, ScorerSettings, Settings
from crowdshift.producers.feeds.stores.settings import StoreSettings
from crowdshift.producers.files import Layout
from crowdshift.producers.text.options import ScorerOptions
from crowdshift.streams.monitors import MONITORS
from crowdshift.streams.monitors.tuning import Tuning
from crowdshift.streams.rules import Rule

TYPES = get_type_hints(Settings)
NESTED = [(TYPES[name], monitor.options_model) for name, monitor in MONITORS.items()]

PROGRAM = """\
import crowdshift
crowdshift.scan("a.csv", **crowdshift.fit("a.csv", key=1))
crowdshift.scan("a.csv", report="a.html", by=["version"], ratings={"least_effect": 0.2})
settings: crowdshift.WatcherSettings = {"false_alarm_every": 1000, "scorer": str.upper}
crowdshift.Watcher(**settings).update([{"kind": "rating"}])
crowdshift.scan("a.csv", false_alarms_every=1000)  # wrong
crowdshift.fit("a.csv", ratings={"least_efect": 0.2})  # wrong
crowdshift.Watcher(sentiment={"alarm": "policy"})  # wrong
crowdshift.Watcher(rules=[{"keys": "steam:*", "least_effect": 0.2}])
crowdshift.Watcher(rules=[{"keys": "steam:*", "least_efect": 0.2}])  # wrong
crowdshift.Watcher(step="small")  # wrong
crowdshift.Watcher().update([], kye="product")  # wrong
"""


def names(model):
    return {field.alias or name for name, field in model.model_fields.items()}


def test_every_setting_has_a_type():
    stores = names(StoreSettings) - {"poll_seconds"}
    assert TYPES.keys() == {*names(Layout), *names(Tuning), *MONITORS, *stores, "rules", "scorer"}
    assert get_type_hints(RuleSettings).keys() == names(Rule)


@pytest.mark.parametrize(("typed", "model"), [*NESTED, (ScorerSettings, ScorerOptions)])
def test_every_option_has_a_type_with_the_same_choices(typed, model):
    hints = get_type_hints(typed)
    assert hints.keys() == names(model)
    for name, field in model.model_fields.items():
        if get_origin(field.annotation) is Literal or field.annotation in (bool, int, float):
            assert hints[name] == field.annotation


def test_mypy_finds_the_mistakes_and_nothing_else(tmp_path):
    # Without the layers below and the libraries, this takes seconds and not a minute.
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(crowdshift.__file__).parent, tmp_path / "crowdshift", ignore=ignored)
    assert (tmp_path / "crowdshift" / "py.typed").exists()
    (tmp_path / "program.py").write_text(PROGRAM)
    options = "--no-site-packages --ignore-missing-imports --follow-imports=silent"
    command = [sys.executable, "-P", "-m", "mypy", *options.split(), f"--cache-dir={os.devnull}"]
    run = subprocess.run([*command, "program.py"], cwd=tmp_path, capture_output=True, text=True)
    flagged = {int(line) for line in re.findall(r"program.py:(\d+): error", run.stdout)}
    lines = enumerate(PROGRAM.splitlines(), 1)
    assert flagged == {number for number, line in lines if line.endswith("wrong")}, run.stdout
