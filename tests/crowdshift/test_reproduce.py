from pathlib import Path

import pytest

from crowdshift.studies import STUDIES
from crowdshift.studies.base import Check, Study
from tests.servers.processes import json_lines


@pytest.mark.parametrize("study", STUDIES)
def test_a_study_matches_and_is_plotted(cli, study):
    result = cli("reproduce", study, "--json")
    checks = json_lines(result.out, "check")
    assert checks
    assert [check for check in checks if not check["passed"]] == []
    assert result.status == 0
    assert Path(f"plots/{study}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("measured", [2.2, float("nan")])
def test_a_mismatch_is_shown_and_exits_1(cli, monkeypatch, measured):
    study = Study("sums", "Sums", lambda figure: [Check.near("1 + 1", measured, 2, 0.1)])
    monkeypatch.setitem(STUDIES, "sums", study)
    result = cli("reproduce", "sums")
    assert (result.status, "MISMATCH" in result.out) == (1, True)
    assert cli("reproduce", "products").status == 2
