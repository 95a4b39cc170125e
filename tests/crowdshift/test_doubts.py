"""A doubtful reading must not look clean, and a sound one must."""

import json
from pathlib import Path

import pytest

import crowdshift
from crowdshift.producers.checking import SourceCheck
from crowdshift.producers.listener import Listener
from crowdshift.streams.events import parse_event
from crowdshift.streams.events.batch import Batch
from tests.servers.service import service

START = 1_700_000_000


def table(rows, header="item,time,stars"):
    Path("in.csv").write_text("\n".join([header, *rows, ""]))
    return "in.csv"


def with_bad_times(bad):
    return table(f"a,{'soon' if n >= 200 - bad else START + n},{3 + n % 3}" for n in range(200))


def ratings(times):
    return [{"kind": "rating", "key": "a", "time": START + time, "value": 4} for time in times]


@pytest.mark.parametrize(("bad", "status", "told"), [(5, 0, False), (60, 0, True), (190, 2, True)])
def test_rejected_rows(cli, bad, status, told):
    result = cli("scan", with_bad_times(bad), "--time", "time")
    last = result.err.splitlines()[-1]
    assert (result.status, f"{bad} of 200 rows" in last and "--time" in last) == (status, told)
    assert result.out.endswith(f"{bad} rejected, 0 duplicates\n") == (status == 0)


def test_python_and_fit_warn_too(cli, caplog):
    assert "60 of 200 rows" in crowdshift.scan(with_bad_times(60), time="time").notes[-1]
    assert "60 of 200 rows" in caplog.text
    for job in (crowdshift.scan, crowdshift.fit):
        with pytest.raises(crowdshift.InputError, match="190 of 200 rows"):
            job(with_bad_times(190), time="time")


def test_posts_of_which_none_is_scored(cli):
    rows = (f"{START + 3_600 * n},el hervidor {n} funciona de maravilla,es" for n in range(100))
    result = cli("scan", table(rows, "date,review,language"))
    assert result.status == 2
    assert "100 of 100 events were not scored" in result.err


@pytest.mark.parametrize(
    ("rows", "keys", "status", "told"),
    [(1_200, 500, 0, False), (150, 150, 0, True), (1_200, 1_200, 2, True)],
)
def test_keys_with_one_event(cli, rows, keys, status, told):
    file = table(f"k{n % keys},{START + n},{3 + n % 3}" for n in range(rows))
    result = cli("scan", file, "--key", "item")
    assert (result.status, "every key has one event" in result.err) == (status, told)


def test_an_id_that_all_rows_share(cli):
    file = table((f"a,{START + n},4,x" for n in range(50)), "item,time,stars,shop")
    result = cli("scan", file, "--id", "shop")
    assert (result.status, "49 of 50 rows repeat" in result.err) == (2, True)


def test_a_watcher_says_once_that_times_run_backwards(caplog):
    crowdshift.Watcher().update(ratings(n - 5 * (n % 4 == 0) for n in range(100)))
    assert not caplog.text
    list(crowdshift.Watcher().follow(ratings(range(100, 0, -1))))
    assert caplog.text.count("times run backwards") == 1


def test_a_source_counts_steps_back_within_a_key():
    check = SourceCheck(Listener())
    check.add(Batch.of(kind="rating", key=list("ababb"), time=[9, 1, 8, 2, 3], value=[4] * 5))
    assert (check.counts.events, check.counts.late) == (5, 1)


def test_posted_documents_and_their_replies(tmp_path):
    with service(tmp_path, "watch") as watch:
        watch.wait_until_ready()

        def post(content, **style):
            return watch.post(json.dumps(content, **style).encode())

        for indent in (None, 2):
            status, reply = post([*ratings([1]), 7, *ratings([1])], indent=indent)
            assert (status, reply["events"], reply["errors"][0]["line"]) == (200, 2, 2)
            assert post(ratings([1])[0], indent=indent)[1]["events"] == 1
        assert "warnings" not in reply
        status, reply = watch.post(json.dumps(ratings([1, 2]), indent=2).encode()[:-9])
        assert (status, reply["events"], reply["rejected"]) == (400, 0, 1)
        assert watch.post(b"[1]\n" + json.dumps(ratings([1])[0]).encode())[1]["events"] == 1
        assert post([0] * 100_001)[0] == 413

        assert "times run backwards" in post(ratings(range(99, 9, -1)))[1]["warnings"][0]
        assert "times run backwards" in watch.log.read_text()
        status, reply = watch.post(b"no\n" * 5_000)
        assert (status, reply["rejected"], len(reply["errors"])) == (400, 5_000, 100)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"value": [4]}, "value: must be a number, not [4]"),
        ({"kind": "sentiment", "value": 1, "degree": -1}, "degree: must be at least 0, not -1"),
        ({"seen": 3}, "seen: must be a list, not 3"),
    ],
)
def test_faults_are_told_in_plain_words(fields, message):
    assert parse_event(ratings([0])[0] | fields).message == message


def test_rows_with_no_rating_are_no_misreading(cli):
    file = table(f"a,{START + n},{['', 'NA', 3, 4, 5][n % 5]}" for n in range(50))
    told = "20 of 50 rows have no rating, and were left out"
    assert cli("scan", file, "--report", "out.html").err.endswith(f"WARNING: {told}\n")
    assert f'"warnings":["{told}"]' in Path("out.html").read_text(encoding="utf-8")


def test_the_advice_on_repeats_suits_their_cause(cli):
    rows = (f"r{n // 2},{START + n // 2},4" for n in range(60))
    last = cli("scan", table(rows, "review_id,time,stars")).err.splitlines()[-1]
    assert ("--id" in last, "count_copies" in last) == (True, False)
    post = "I really love this wonderful kettle and would buy it again"
    rows = (f"{START + 1_200 * n},{post}" for n in range(60))
    last = cli("scan", table(rows, "time,text")).err.splitlines()[-1]
    assert ("WARNING" in last, "--id" in last, "count_copies" in last) == (True, False, True)


def test_exports_that_overlap_get_only_a_note(cli):
    for name, first in (("old.csv", 0), ("new.csv", 10)):
        rows = (f"r{n},{START + n},4" for n in range(first, first + 50))
        Path(table(rows, "review_id,time,stars")).rename(name)
    told = cli("scan", "old.csv", "new.csv").err
    assert ("40 rows come again" in told, "WARNING" in told) == (True, False)
