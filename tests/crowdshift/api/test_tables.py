"""A table in memory reads as the same rows in a file do."""

import logging
import subprocess
import sys
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from crowdshift import InputError, Watcher, fit, scan


@pytest.fixture(scope="module")
def frame():
    random = np.random.default_rng(0)
    stars = random.choice([1, 2, 3, 4, 5], 900, p=[0.03, 0.03, 0.1, 0.3, 0.54])
    stars[750::3] = 1
    times = pd.date_range("2026-03-28", periods=900, freq="17min")
    return pd.DataFrame({"product": [41, 42, 43] * 300, "date": times, "stars": stars})


@pytest.fixture(scope="module")
def path(frame, tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "reviews.csv"
    frame.to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def expected(path):
    result = scan(path)
    assert [alarm.key for alarm in result.alarms] == ["41"]
    return result


class Stream:
    def __init__(self, table):
        self._table = table

    def __arrow_c_stream__(self, requested_schema=None):
        return self._table.__arrow_c_stream__(requested_schema)


def mixed(column, *writers):
    cells = [writers[row % len(writers)](cell) for row, cell in enumerate(column)]
    return pd.Series(cells, dtype=object)


def as_polars(frame, *changes):
    return pl.from_arrow(pa.table(frame)).with_columns(*changes)


FORMS = {
    "pandas": lambda f: f,
    "dated index": lambda f: f.set_index("date").rename_axis(None),
    "two-level index": lambda f: f.set_index(["product", "date"]),
    "index and column": lambda f: f.set_index("date", drop=False),
    "row numbers": lambda f: f.set_axis(np.arange(900)[::-1] * 7),
    "series": lambda f: f.set_index(["product", "date"])["stars"],
    "zone": lambda f: f.assign(date=f.date.dt.tz_localize("UTC").dt.tz_convert("Europe/Paris")),
    "periods": lambda f: f.assign(date=f.date.dt.to_period("min")),
    "categories": lambda f: f.astype("category"),
    "floats": lambda f: f.astype({"product": float, "stars": "float32"}),
    "nullable": lambda f: f.convert_dtypes(),
    "backed by Arrow": lambda f: f.convert_dtypes(dtype_backend="pyarrow"),
    "sparse": lambda f: f.astype({"stars": pd.SparseDtype(int, 5)}),
    "mixed objects": lambda f: f.assign(
        product=mixed(f["product"], int, str, float, np.int8),
        date=mixed(f.date, str, lambda t: t.tz_localize(UTC), lambda t: int(t.timestamp())),
        stars=mixed(f.stars, int, str, float, Decimal),
    ),
    "odd other columns": lambda f: f.assign(
        a=1j,
        b=pd.cut(f.index, 3),
        c=None,
        d=mixed(f.index, lambda n: [n], lambda n: {"x": n}),
        e=pd.Timedelta("1h"),
        f=mixed(f.index, lambda n: 2**70),
        g=mixed(f.index, lambda n: "\ud800"),
    ),
    "polars": as_polars,
    "lazy": lambda f: as_polars(f).lazy(),
    "polars texts": lambda f: as_polars(f, pl.col("product", "stars").cast(pl.String)),
    "polars categories": lambda f: as_polars(f, pl.col("product").cast(str).cast(pl.Categorical)),
    "polars objects": lambda f: as_polars(f, pl.Series("product", [*f["product"]], pl.Object)),
    "polars stream": lambda f: Stream(FORMS["polars categories"](f)),
    "table": pa.table,
    "batch": pa.record_batch,
    "reader": lambda f: pa.table(f).to_reader(100),
    "stream": lambda f: Stream(pa.table(f)),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_form_gives_what_the_file_gives(form, frame, expected):
    result = scan(FORMS[form](frame))
    assert (result.alarms, result.summary) == (expected.alarms, expected.summary)
    assert list(result.states()) == list(expected.states())
    assert Watcher().update(FORMS[form](frame)) == expected.alarms


def test_columns_may_have_any_names(frame, expected):
    numbered = frame.set_axis([0, 1, 2], axis=1)
    assert scan(numbered, kind="rating", key=0, time=1, value=2).alarms == expected.alarms
    levels = pd.MultiIndex.from_tuples([("a", ""), ("b", "x"), ("b", 7)])
    stacked = frame.set_axis(levels, axis=1)
    assert scan(stacked, kind="rating", key="a", time="b.x", value="b.7").alarms == expected.alarms
    twice = frame.set_axis(["x", "x", "x"], axis=1)
    assert scan(twice, kind="rating", key=1, time=2, value=3).alarms == expected.alarms


def test_missing_cells_are_rejected_as_in_a_file(frame, tmp_path):
    holed = frame.astype({"product": object, "stars": float})
    holed.loc[3, "product"], holed.loc[4, "date"], holed.loc[5, "stars"] = None, pd.NaT, np.nan
    holed.to_csv(tmp_path / "holed.csv", index=False)
    result, of_file = scan(holed), scan(tmp_path / "holed.csv")
    assert [each.message for each in result.rejections] == [r.message for r in of_file.rejections]
    assert [each.place for each in result.rejections] == [f"table, line {n}" for n in (4, 5, 6)]


def test_tables_and_files_are_merged_in_time_order(frame, expected, tmp_path):
    frame[1::4].to_csv(tmp_path / "part.csv", index=False)
    parts = frame[::2][::-1], tmp_path / "part.csv", as_polars(frame[3::4].reset_index(drop=True))
    assert scan(*parts).alarms == expected.alarms


def test_fit_learns_the_same(frame, path):
    assert fit(frame) == fit(path)


@pytest.mark.parametrize("empty", [pd.DataFrame(), pl.DataFrame({"stars": []}), pa.table({})])
def test_an_empty_table_cannot_be_scanned_and_tells_a_watcher_nothing(empty, frame, expected):
    with pytest.raises(InputError, match="table: it has no rows"):
        scan(empty)
    watcher = Watcher()
    assert watcher.update(empty) == []
    assert watcher.update(frame) == expected.alarms
    assert watcher.update(empty) == []


def test_single_rows_read_like_the_first_table(frame, expected):
    written = frame.assign(date=frame.date.dt.strftime("%d/%m/%Y %H:%M"), stars=frame.stars * 20)
    whole, watcher = scan(written), Watcher()
    alarms = watcher.update(written[:740])
    alarms += watcher.follow(written[row : row + 1] for row in range(740, 900))
    assert alarms == whole.alarms
    assert [alarm.time for alarm in alarms] == [alarm.time for alarm in expected.alarms]
    assert list(watcher.states()) == list(whole.states())
    assert watcher.notes == whole.notes


def test_a_few_first_rows_fix_no_scale(frame):
    watcher = Watcher(key="product")
    watcher.update(frame[:1].assign(stars=4))
    watcher.update(frame[3:4].assign(stars=9))
    assert (watcher.summary.events, watcher.summary.rejected) == (2, 0)


def test_named_columns_hold_until_others_are_named(frame, expected):
    odd, watcher = frame.set_axis(["a", "b", "c"], axis=1), Watcher(kind="rating")
    alarms = watcher.update(odd[:300], key="a", time="b", value="c") + watcher.update(odd[300:600])
    with pytest.raises(InputError, match=r"has no column [abc], which the first"):
        watcher.update(frame[600:])
    alarms += watcher.update(frame[600:], key="product", time="date", value="stars")
    assert (alarms, watcher.summary) == (expected.alarms, expected.summary)


def test_a_watcher_keeps_the_order_and_speaks_of_what_may_be_a_misreading(frame, caplog):
    watcher = Watcher()
    with caplog.at_level(logging.WARNING, "crowdshift"):
        watcher.update(frame)
        assert not caplog.text
        reversed_ = Watcher()
        reversed_.update(frame[::-1])
        Watcher().update(frame[["stars"]])
    assert reversed_.state("ratings", 41) != watcher.state("ratings", 41)
    for doubt in ("times run backwards", "no key column", "no time column"):
        assert doubt in caplog.text


def test_a_watcher_refuses_what_it_cannot_read(frame):
    with pytest.raises(InputError, match="table: "):
        Watcher().update(pd.DataFrame({"a": [None], "b": [None]}))
    with pytest.raises(InputError, match="only for a table"):
        Watcher().update([], key="product")
    with pytest.raises(InputError, match="scale: not a column"):
        Watcher().update(frame, scale="1:5")
    with pytest.raises(InputError, match="sheet"):
        Watcher(sheet=1)


def test_our_own_events_read_alike_as_a_table_and_as_a_series():
    start = datetime(2026, 1, 1, tzinfo=UTC).timestamp()
    events = [
        {"kind": kind, "key": "k", "time": start + 60 * n, "value": value}
        for n in range(60)
        for kind, value in (("rating", 1 + n % 5), ("sentiment", "positive"))
    ]
    watchers = Watcher(), Watcher(), Watcher()
    watchers[0].update(events)
    watchers[1].update(pd.Series(events))
    list(watchers[2].follow([pd.DataFrame(events[:1]), pd.DataFrame(events[1:])]))
    first, *others = (list(watcher.states()) for watcher in watchers)
    assert len(first) == 3
    assert others == [first, first]


def test_importing_brings_in_no_library_of_tables_or_plots():
    code = "import sys; from crowdshift import *; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-P", "-c", code], text=True).split()
    assert {"pandas", "polars", "matplotlib"} & {*loaded} == set()


def test_a_watcher_reads_cells_by_the_keywords_of_scan(frame):
    words = {1: "meh", 2: "ugh", 3: "hm", 4: "nice", 5: "wow"}
    spoken = frame.assign(stars=frame.stars.map(words), shop="north")
    named = {"key": ["shop", "product"], "zone": "Asia/Tokyo", "kind": "rating", "value": "stars"}
    named["map"] = {word: value for value, word in words.items()}
    watcher, whole = Watcher(**named), scan(spoken, **named)
    assert watcher.update(spoken[:700]) + watcher.update(spoken[700:]) == whole.alarms != []


def test_a_time_with_a_zone_is_not_moved_by_another(frame, expected):
    assert scan(FORMS["zone"](frame), zone="Asia/Tokyo").alarms == expected.alarms
