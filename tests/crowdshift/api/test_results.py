"""Tables, plots and the report, from a scan and from a `Watcher`."""

import json
import sys
from datetime import UTC, datetime

import pyarrow as pa
import pytest
from matplotlib import dates
from matplotlib.figure import Figure

from crowdshift import InputError, Watcher, scan
from tests.browser.chromium import chromium

KEY = '$x^$ "</iframe><script>'
STARS = [5, 4, 5, 5, 3] * 60 + [1, 2, 1, 2, 1] * 12
START = 1_767_225_600
REVIEWS = pa.Table.from_pylist(
    [
        {"product": key, "time": START + 3600 * hour, "stars": value, "review": text}
        for hour, stars in enumerate(STARS)
        for key, value, text in (
            (KEY, stars, f"it {'leaks' if stars < 3 else 'boils'} water {hour}"),
            ("lamp", STARS[hour % 5], f"bright {hour}"),
        )
    ]
)


@pytest.fixture(scope="module")
def result():
    return scan(REVIEWS)


@pytest.fixture(scope="module", params=["scan", "watcher"])
def found(request, result):
    if request.param == "scan":
        return result
    watcher = Watcher()
    watcher.update(REVIEWS)
    return watcher


def as_json(row):
    return json.loads(json.dumps(row, default=lambda time: f"{time:%Y-%m-%dT%H:%M:%SZ}"))


def test_tables_hold_the_fields_of_the_json(found, result):
    rows = as_json(found.alarm_table().to_pylist())
    details = [json.loads(row.pop("details")) for row in rows]
    lines = [row | own for row, own in zip(rows, details, strict=True)]
    assert lines == as_json([alarm.to_dict() for alarm in result.alarms]) != []
    [incident] = found.incident_table().to_pylist()
    assert as_json(incident) == result.incidents[0].to_dict()
    assert incident["began"] == result.incidents[0].began
    assert "leaks" in incident["terms"][0]["term"]


def test_empty_tables_have_the_same_schemas(result):
    for name in ("alarm_table", "incident_table"):
        empty = getattr(Watcher(), name)()
        assert (len(empty), empty.schema) == (0, getattr(result, name)().schema)


def test_a_history_follows_the_ratings(found):
    rows = found.history(KEY).to_pylist()
    fall = datetime.fromtimestamp(START + 3600 * 300, UTC)
    before = [row["value"] for row in rows if (fall - row["time"]).days > 1]
    assert before == pytest.approx([4.4] * len(before), abs=0.2) != []
    assert rows[-1]["value"] == pytest.approx(1.4, abs=0.2)
    assert rows[-1]["headline"] == "Mean rating"
    assert found.history("lamp", "volume")["value"][1].as_py() == pytest.approx(24, rel=0.1)


def test_a_history_needs_a_key_unless_there_is_one_alone(result):
    with pytest.raises(InputError, match=r"name a key, as there are 2.*'lamp'"):
        result.history()
    with pytest.raises(InputError, match="no key 'lump'"):
        result.history("lump")
    with pytest.raises(InputError, match="closest is 'ratings'"):
        result.history("lamp", "stars rating")
    assert scan(REVIEWS.drop_columns("product")).history()["key"][0].as_py() == "all"


def test_a_plot_shows_the_history_and_shades_the_incident(found, result):
    figure = found.plot(KEY)
    [axes] = figure.axes
    assert list(axes.lines[0].get_ydata()) == found.history(KEY)["value"].to_pylist()
    [span] = axes.patches
    assert span.get_x() == pytest.approx(dates.date2num(result.incidents[0].began), abs=1e-6)
    assert figure._repr_png_().startswith(b"\x89PNG")
    own = Figure().add_subplot()
    assert found.plot("lamp", ax=own) is own.figure
    assert (len(own.lines), len(own.patches)) == (1, 0)


def test_a_plot_says_what_it_needs(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        result.plot(KEY)


def test_an_unknown_monitor_warns(found):
    with pytest.warns(UserWarning, match="closest is 'ratings'") as caught:
        assert found.state("rating", "lamp") is None
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="closest is 'volume'"):
        assert list(found.states("counts")) == []


def test_repr_is_short(found):
    counts = "720 events, 2 keys, 1 alarm, 1 incident (1 major)"
    assert repr(found) == f"<{type(found).__name__}: {counts}>"


@pytest.mark.integration
def test_the_report_works_inside_a_page_that_it_cannot_reach(found, tmp_path):
    notebook = tmp_path / "notebook.html"
    notebook.write_text(f"<!doctype html><p>Out[1]</p>{found._repr_html_()}", encoding="utf-8")
    with chromium() as browser:
        page, errors = browser.new_page(), []
        page.on("pageerror", errors.append)
        page.goto(notebook.as_uri())
        [frame] = page.main_frame.child_frames
        frame.locator('a[href^="#incident="]').first.click()
        frame.locator("#incident-history").click()
        frame.locator("canvas:visible").first.wait_for()
        assert frame.url.startswith("about:srcdoc#monitor=ratings")
        assert KEY in frame.inner_text("body")
        assert frame.evaluate("origin") == "null"
        assert errors == []


def test_the_report_can_be_saved_afterwards_but_not_over_data(found, tmp_path):
    found.write_report(tmp_path / "report.html")
    assert "leaks" in (tmp_path / "report.html").read_text()
    (tmp_path / "data.csv").write_text("kept")
    with pytest.raises(InputError, match="cannot write"):
        found.write_report(tmp_path / "data.csv")
