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


def test_each_row_and_the_summary_say_what_a_check_rests_on(cli, monkeypatch):
    checks = [
        Check.near("1 + 1", 2, 2, 0),
        Check.sampled("heads", 0.56, 0.5, 0.01),
        Check.near("π", 22 / 7, 3.14, 0.01, "approximate"),
        Check.at_most("a small number", 1, 2),
    ]
    monkeypatch.setitem(STUDIES, "sums", Study("sums", "Sums", lambda figure: checks))
    bases = ["exact", "exact", "approximate", "chosen"]
    _, *rows, last = cli("reproduce", "sums").out.splitlines()
    assert [row.split()[-2] for row in rows] == bases
    for part in ("3 of 4 checks", "1 of 2 exact", "1 of 1 approximate", "1 of 1 chosen"):
        assert part in last

    out = cli("reproduce", "sums", "--json").out
    lines, [summary] = json_lines(out, "check"), json_lines(out, "summary")
    assert [line["basis"] for line in lines] == bases
    assert lines[0].keys() >= {"study", "name", "expected", "measured", "passed"}
    assert (summary["checks"], summary["mismatches"]) == (4, 1)
    assert summary["by_basis"]["exact"] == {"checks": 2, "mismatches": 1}


@pytest.mark.parametrize("measured", [2.2, float("nan")])
def test_a_mismatch_is_shown_and_exits_1(cli, monkeypatch, measured):
    study = Study("sums", "Sums", lambda figure: [Check.near("1 + 1", measured, 2, 0.1)])
    monkeypatch.setitem(STUDIES, "sums", study)
    result = cli("reproduce", "sums")
    assert (result.status, "MISMATCH" in result.out) == (1, True)
    assert cli("reproduce", "products").status == 2
