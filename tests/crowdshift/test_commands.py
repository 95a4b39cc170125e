import csv
import gzip
import random
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest

import crowdshift
from crowdshift.streams.monitors import MONITORS
from tests.servers.processes import json_lines, wait_until
from tests.servers.service import service
from tests.shared_data import shared_file
from tests.streams.feeds import BOMBED


def write_reviews(values=BOMBED, extra=""):
    rows = (f"kettle,{1_700_000_000 + 60 * row},{value}\n" for row, value in enumerate(values))
    Path("reviews.csv").write_text(f"product,timestamp,stars\n{''.join(rows)}{extra}")


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "crowdshift", "scan", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--false-alarm-every" in done.stdout
    assert not {"numpy", "numba", "pydantic", "pyarrow", "faust"} & set(done.stderr.split())


def test_scan_writes_alarms_then_states_then_a_summary(cli):
    write_reviews(extra="kettle,yesterday,4\n")
    result = cli("scan", "reviews.csv", "--json", "--states")
    (alarm,), (state, volume), (summary,) = (
        json_lines(result.out, t) for t in ("alarm", "state", "summary")
    )
    types = [line.split('"')[3] for line in result.out.splitlines()]
    assert types == ["alarm", "state", "state", "summary"]
    assert (volume["monitor"], volume["events"]) == ("volume", 240)
    assert (alarm["monitor"], alarm["key"], alarm["before"]) == (
        "ratings",
        "kettle",
        pytest.approx(4.6, abs=0.05),
    )
    assert 200 < alarm["event"] < 215
    assert (state["events"], sum(state["belief"])) == (240, pytest.approx(1))
    assert summary == {
        "type": "summary",
        "events": 240,
        "rejected": 1,
        "duplicates": 0,
        "keys": 1,
        "alarms": 1,
    }
    assert "line 242" in result.err
    assert "stars" in result.err
    assert result.status == 0


def test_the_python_api_gives_what_the_command_gives(cli):
    write_reviews()
    output = cli("scan", "reviews.csv", "--json", "--states", "--scale", "-10:10").out
    result = crowdshift.scan(Path("reviews.csv"), scale="-10:10", value=3)
    assert [alarm.to_dict() for alarm in result.alarms] == json_lines(output, "alarm")
    assert list(result.states()) == json_lines(output, "state")
    with pytest.raises(crowdshift.InputError, match="scael: unknown setting"):
        crowdshift.scan("reviews.csv", scael="1:5")


def test_a_flood_of_bad_rows_is_cut_short_on_screen_and_whole_in_the_file(cli):
    write_reviews(extra="kettle,1800000000,what\n" * 150)
    result = cli("scan", "reviews.csv", "--rejects", "bad.txt")
    assert result.err.count("'what'") == 100
    assert len(Path("bad.txt").read_text().splitlines()) == 150
    assert "150 rejected" in result.out


def test_a_key_cannot_drive_the_terminal(cli):
    write_reviews()
    Path("reviews.csv").write_text(Path("reviews.csv").read_text().replace("kettle", "a\x1b[2Jb"))
    assert "a\\x1b[2Jb: Mean rating fell" in cli("scan", "reviews.csv").out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["scan", "absent.csv"], "absent.csv"),
        (["scan", "reviews.csv", "--scale", "10:20"], "10:20"),
        (["scan", "reviews.csv", "--false-alarm-every", "often"], "false_alarm_every"),
        (["scan", "reviews.csv", "--config", "absent.toml"], "absent.toml"),
        (["scan", "reviews.csv", "--config", "reviews.csv"], "line 1"),
        (["scan", "reviews.csv", "--set", "ratings.colour=red"], "colour: unknown setting"),
        (["simulate", "weather"], "choose from ratings"),
        (["simulate", "ratings", "--keys", "0"], "keys"),
        (["simulate", "ratings", "--set", "simulator.colour=red"], "colour"),
        (["worker"], "--broker"),
        (["produce", "reviews.csv", "--broker", "nowhere"], "HOST:PORT"),
    ],
)
def test_unusable_input_exits_2_with_its_cause(cli, arguments, words):
    write_reviews()
    result = cli(*arguments)
    assert result.status == 2
    assert words in result.err


def test_flags_beat_variables_which_beat_the_file(cli, monkeypatch):
    def scale(*flags):
        output = cli("scan", "reviews.csv", "--json", "--states", "--config", "my.toml", *flags).out
        return json_lines(output, "state")[0]["scale"]

    write_reviews()
    Path("my.toml").write_text('scale = "0:5"\nfalse-alarm-every = 5000\n', encoding="utf-16")
    assert scale() == "0:5"
    monkeypatch.setenv("CROWDSHIFT_SCALE", "0:6")
    assert scale() == "0:6"
    assert scale("--scale", "0:7") == "0:7"
    monkeypatch.setenv("CROWDSHIFT_SCAEL", "0:6")
    assert "CROWDSHIFT_SCAEL: unknown setting 'scael'; did you mean scale?" in cli("scan", "x").err


def test_a_fitted_model_is_configuration(cli):
    Path("feed.jsonl").write_text(cli("simulate", "rating", "--seed", 3).out)
    assert cli("fit", "feed.jsonl", "--output", "model.toml").status == 0
    output = cli("scan", "feed.jsonl", "--config", "model.toml", "--json", "--states").out
    fitted = list(crowdshift.scan("feed.jsonl", **crowdshift.fit("feed.jsonl")).states())
    assert json_lines(output, "state") == fitted != list(crowdshift.scan("feed.jsonl").states())


def test_simulate_follows_its_seed(cli):
    first, again, other = (
        cli("simulate", "ratings", "--seed", seed, "--events", 50).out for seed in (1, 1, 2)
    )
    assert first == again != other
    assert len(first.splitlines()) == 50


def test_the_demo_serves_alarms_and_ends_by_itself(tmp_path):
    with service(tmp_path, "demo", "--seconds", 8, "--json") as demo:
        demo.wait_until_ready()
        wait_until(demo.alarms, "an alarm")
        assert "simulated" in demo.get("/")[1]
        assert 'against="truth"' in demo.get("/metrics")[1]
        assert demo.process.wait(120) == 0
        results = "".join(line for line in demo.log.open() if line.startswith("{"))
    assert {alarm["monitor"] for alarm in json_lines(results, "alarm")} == set(MONITORS)


def test_the_fall_of_spacebase_is_found_with_no_flags(cli):
    alarms = json_lines(
        cli("scan", shared_file("ratings/steam-spacebase.csv"), "--json").out, "alarm"
    )
    assert len(alarms) <= 12
    assert any(alarm["time"][:10] in ("2014-09-18", "2014-09-19") for alarm in alarms)


@pytest.mark.parametrize("seed", range(2))
def test_shuffled_movielens_is_quiet(cli, seed):
    with gzip.open(shared_file("ratings/movielens-small/ratings.csv.gz"), "rt") as file:
        header, *rows = csv.reader(file)
    by_film = defaultdict(list)
    for _, film, value, _ in rows:
        by_film[film].append(value)
    shuffler = random.Random(seed)
    for values in by_film.values():
        shuffler.shuffle(values)
    with Path("shuffled.csv").open("w", newline="") as file:
        shuffled = ([user, film, by_film[film].pop(), time] for user, film, _, time in rows)
        csv.writer(file).writerows([header, *shuffled])
    (summary,) = json_lines(cli("scan", "shuffled.csv", "--json").out, "summary")
    assert (summary["events"], summary["keys"]) == (100_836, 9_724)
    assert summary["alarms"] <= 2


def alarms_and_summary(cli, *arguments):
    output = cli("scan", *arguments, "--json").out
    return json_lines(output, "alarm"), *json_lines(output, "summary")


def test_a_bomb_of_values_outside_the_usual_scale_is_no_run_of_typing_errors(cli):
    write_reviews([5, 4, 3, 2, 1] * 1_000 + [0] * 45, extra="lamp,1700000000,0\n")
    alarms, summary = alarms_and_summary(cli, "reviews.csv")
    assert [alarm["after"] < 1 for alarm in alarms] == [True]
    assert summary["rejected"] == 1


def test_a_small_file_keeps_its_own_scale_beside_a_large_one(cli):
    write_reviews([8, 9, 9, 8] * 50 + [3, 4] * 40)
    Path("lamp.csv").write_text(Path("reviews.csv").read_text().replace("kettle", "lamp"))
    write_reviews([5, 4, 3, 2, 1] * 6_000)
    alarms, summary = alarms_and_summary(cli, "reviews.csv", "lamp.csv")
    assert ([alarm["key"] for alarm in alarms], summary["rejected"]) == (["lamp"], 0)


def test_ratings_are_on_the_scale_that_they_name(cli):
    write_reviews(["2/10", "3/10", "4/10"] * 500 + ["9/10"] * 12)
    alarms, summary = alarms_and_summary(cli, "reviews.csv")
    assert ([alarm["scale"] for alarm in alarms], summary["rejected"]) == (["0:10"], 0)
    write_reviews(["4/5", "8/10"])
    assert "out of 5 and some out of 10" in cli("scan", "reviews.csv").err


def test_slips_on_the_command_line_do_no_harm(cli, monkeypatch):
    write_reviews()
    monkeypatch.setenv("CROWDSHIFT_SCALE", "")
    monkeypatch.setenv("CROWDSHIFT_SERVICE_HOST", "127.0.0.1")
    twice = ("reviews.csv", "--false-alarm-every", "100,000", "./reviews.csv")
    assert alarms_and_summary(cli, *twice)[1]["events"] == len(BOMBED)
    assert cli("fit", "reviews.csv", "--output", "./reviews.csv").status == 2
    assert Path("reviews.csv").read_text().startswith("product")


def test_a_watcher_takes_numpy_values_and_forgets_on_request():
    watcher = crowdshift.Watcher()
    moment = np.datetime64("2026-03-01T09:00:00", "ns")
    watcher.update([{"kind": "rating", "key": np.int64(7), "time": moment, "value": np.int64(4)}])
    assert watcher.state("ratings", "7")["last_time"] == "2026-03-01T09:00:00Z"
    assert (watcher.forget_idle(days=1), watcher.forget_idle(days=-1)) == (0, 1)


def test_small_counts_are_not_taken_for_ratings(cli):
    counts = np.random.default_rng(0).poisson(0.9, 500)
    rows = (f"{1_700_000_000 + 300 * row},{count}\n" for row, count in enumerate(counts))
    Path("counts.csv").write_text(f"timestamp,value\n{''.join(rows)}")
    assert "kind count;" in cli("scan", "counts.csv").err
    assert cli("scan", "counts.csv", "--kind", "count").status == 0
