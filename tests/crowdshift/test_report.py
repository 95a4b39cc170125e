import json
import re
import sys

import pytest

import crowdshift
from crowdshift.cli import main
from tests.streams.feeds import BOMBED


@pytest.fixture
def reviews(tmp_path):
    keys = {"bombed": BOMBED, "busy": [4, 5] * 200, "small": [4, 5] * 5}
    rows = [f"{key},{time},{stars}" for key in keys for time, stars in enumerate(keys[key])]
    path = tmp_path / "reviews.csv"
    path.write_text("\n".join(["key,time,rating", *rows]))
    return path


def data_of(report):
    html = report.read_text(encoding="utf-8")
    return json.loads(re.search(r'<script id="report"[^>]*>(.*?)</script>', html)[1])


def test_a_report_changes_no_other_output(reviews, capsys):
    report = reviews.with_name("report.html")
    report.write_text("an earlier report")
    crowdshift.scan(reviews, report=report)
    expected = data_of(report)
    assert main(["scan", str(reviews), "--states"]) == 0
    plain = capsys.readouterr()
    assert main(["scan", str(reviews), "--states", "--report", str(report)]) == 0
    assert capsys.readouterr() == plain
    data = data_of(report)
    assert data == expected
    assert (data["overview"]["source"], data["overview"]["notice"]) == (["reviews.csv"], "")
    assert data["histories"][0]["alarms"][0]["id"] == data["alarms"][0]["id"]
    assert data["histories"][0]["points"]["value"][-1] == 1
    assert sorted(path.name for path in report.parent.iterdir()) == ["report.html", "reviews.csv"]


def test_a_report_says_what_it_left_out(reviews, monkeypatch):
    monkeypatch.setattr("crowdshift.streams.web.report.MOST_KEYS", 2)
    crowdshift.scan(reviews, report=reviews.with_name("report.html"))
    data = data_of(reviews.with_name("report.html"))
    assert [history["key"] for history in data["histories"]] == ["bombed", "busy"]
    assert "2 of 6 histories: all that have an alarm" in data["overview"]["notice"]


def test_standard_input_has_a_report_and_is_not_overwritten(reviews, monkeypatch, capsys):
    source, report = reviews.rename(reviews.with_name("in.html")), reviews.with_name("out.html")
    with source.open() as stream:
        monkeypatch.setattr(sys, "stdin", stream)
        assert main(["scan", "-", "--report", str(source)]) == 2
        assert "one of the files to scan" in capsys.readouterr().err
        assert main(["scan", "-", "--report", str(report)]) == 0
    assert data_of(report)["overview"]["source"] == ["standard input"]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("reviews.csv", "one of the files"),
        ("link.html", "one of the files"),
        ("other.csv", "ends in .html"),
        ("absent/report.html", "No such file"),
        (".", "a folder"),
    ],
)
def test_a_bad_place_is_refused_before_the_scan(reviews, capsys, name, cause):
    content = reviews.read_text()
    reviews.with_name("link.html").symlink_to(reviews)
    reviews.with_name("other.csv").write_text(content)
    assert main(["scan", str(reviews), "--report", str(reviews.parent / name)]) == 2
    printed = capsys.readouterr()
    assert (printed.out, cause in printed.err) == ("", True)
    assert [path.read_text() for path in reviews.parent.iterdir()] == [content] * 3
