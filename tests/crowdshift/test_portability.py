"""`scan`, `fit`, `Watcher` and `watch` give their usual results with no POSIX-only call."""

import json
import subprocess
import sys
import tomllib
from contextlib import contextmanager
from pathlib import Path

import pytest

import crowdshift as api
from crowdshift.streams.errors import InputError
from crowdshift.streams.storage.disk import locked_folder
from tests.servers.processes import clean_environment, free_port, json_lines, wait_until
from tests.servers.service import Service

PYTHON = [
    sys.executable,
    "-PX",
    "warn_default_encoding",
    Path(__file__).with_name("without_posix.py"),
]
MAIN = "import sys, crowdshift.cli; sys.exit(crowdshift.cli.main())"
KEY = "чайник"
"""Outside the code page of the output."""


def run(code, *arguments, stdin=b""):
    command = list(map(str, [*PYTHON, code, *arguments]))
    return subprocess.run(
        command, input=stdin, capture_output=True, timeout=300, env=clean_environment()
    )


def output(code, *arguments, stdin=b""):
    result = run(code, *arguments, stdin=stdin)
    assert result.returncode == 0, result.stderr.decode("cp1252")
    return result.stdout.decode()


@contextmanager
def watching(folder, *arguments, stdin=b""):
    port = free_port()
    command = list(map(str, [*PYTHON, MAIN, "watch", *arguments, "--port", port]))
    log = folder / f"{port}.log"
    with (
        log.open("wb") as written,
        subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=written, stderr=written, env=clean_environment()
        ) as process,
    ):
        try:
            watch = Service(process, port, log)
            watch.wait_until_ready()
            process.stdin.write(stdin)
            process.stdin.close()
            yield watch
        finally:
            process.kill()


def lines(events):
    return "".join(f"{json.dumps(event, ensure_ascii=False)}\r\n" for event in events).encode()


@pytest.fixture(scope="module")
def events():
    return [event | {"key": KEY} for event in api.simulate("ratings", events=3_000, keys=1)]


@pytest.fixture(scope="module")
def file(events, tmp_path_factory):
    path = tmp_path_factory.mktemp("portability") / "ratings.jsonl"
    path.write_bytes(lines(events))
    return path


@pytest.fixture(scope="module")
def expected(file):
    result = api.scan(file)
    assert result.alarms
    return [alarm.to_dict() for alarm in result.alarms], result.state("ratings", KEY)


def test_the_stand_in_refuses_what_windows_does(tmp_path):
    code = """
import asyncio, mmap, os, pathlib, sys
__name__, folder = "crowdshift.trial", pathlib.Path(sys.argv[1])
held = (folder / "held").open("wb")
for attempt in sys.argv[2:]:
    try:
        eval(attempt)
    except Exception as error:
        print(type(error).__name__)
"""
    attempts = {
        "__import__('fcntl')": "ModuleNotFoundError",
        "os.pread": "AttributeError",
        "mmap.mmap(-1, 1, flags=2)": "TypeError",
        "asyncio.new_event_loop().add_signal_handler(2, print)": "NotImplementedError",
        "os.open(folder, os.O_RDONLY)": "PermissionError",
        "(folder / 'held').replace(folder / 'other')": "PermissionError",
        "(folder / 'held').read_text()": "EncodingWarning",
    }
    assert output(code, tmp_path, *attempts).split() == list(attempts.values())


def test_scan_reads_a_file_or_a_pipe_and_writes_a_report(file, expected, tmp_path):
    report, (alarms, state) = tmp_path / "report.html", expected
    printed = output(MAIN, "scan", "--json", "--states", "--report", report, file)
    assert (json_lines(printed, "alarm"), json_lines(printed, "state")[0]) == (alarms, state)
    assert alarms[0]["id"] in report.read_text(encoding="utf-8")
    printed = output(MAIN, "scan", "-", stdin=file.read_bytes())
    assert printed.count(f"{KEY.encode('unicode_escape').decode()}: ") == len(alarms)


def test_fit_writes_utf_8_whatever_the_code_page(file, tmp_path):
    settings = tmp_path / "settings.toml"
    settings.write_text(f'[scorer]\nfunction = "{KEY}:label"', encoding="utf-8")
    (tmp_path / f"{KEY}.py").write_text("def label(text): return 1", encoding="utf-8")
    code = f"import sys; sys.path.append(sys.argv.pop()); {MAIN}"
    model = tomllib.loads(output(code, "fit", file, "--config", settings, tmp_path))
    assert model.pop("scorer") == {"function": f"{KEY}:label"}
    assert model == json.loads(json.dumps(api.fit(file)))


def test_the_python_api(file, expected):
    code = """
import json, sys, crowdshift
events = [json.loads(line) for line in open(sys.argv[1], "rb")]
first = crowdshift.Watcher()
alarms = first.update(events[:1_000])
alarms += crowdshift.Watcher(snapshot=first.snapshot()).update(events[1_000:])
scanned = crowdshift.scan(sys.argv[1]).alarms
found = [[alarm.to_dict() for alarm in each] for each in (alarms, scanned)]
print(json.dumps([*found, list(crowdshift.fit(sys.argv[1]))]))
"""
    assert json.loads(output(code, file)) == [expected[0], expected[0], ["ratings"]]


def test_watch_with_no_state_follows_a_pipe(events, expected, tmp_path):
    with watching(tmp_path, "-", stdin=lines(events[:2_000])) as watch:
        wait_until(lambda: watch.metric("crowdshift_events_total") == 2_000, "the pipe's events")
        assert watch.post(lines(events[2_000:]))[0] == 200
        assert (watch.alarms(), watch.state("ratings", KEY)) == expected
        assert watch.stop() == 0


def test_watch_keeps_state_and_keeps_others_out_of_it(events, expected, tmp_path):
    file = tmp_path / "growing.jsonl"
    file.write_bytes(lines(events[:1_000]))
    arguments = file, "--state", tmp_path / "state", "--checkpoint-seconds", 0.05
    with watching(tmp_path, *arguments) as watch:
        wait_until(lambda: watch.metric("crowdshift_events_total") == 1_000, "the file's events")
        wait_until((tmp_path / "state" / "snapshot").exists, "a checkpoint")
        second = run(MAIN, "watch", *arguments, "--port", 0)
        assert (second.returncode, b"another process" in second.stderr) == (2, True)
        assert watch.post(lines(events[1_000:2_000]))[1]["durable"]
    with file.open("ab") as growing:
        growing.write(lines(events[2_000:]))
    with watching(tmp_path, *arguments) as watch:
        wait_until(lambda: watch.state("ratings", KEY)["events"] == 3_000, "the rest of the file")
        assert (watch.alarms(), watch.state("ratings", KEY)) == expected
        assert watch.stop() == 0
        assert "WARNING" not in watch.log.read_text("cp1252")


def test_the_lock_is_the_one_that_release_4de60b3_takes(tmp_path):
    fcntl = pytest.importorskip("fcntl")
    with (tmp_path / "lock").open("a") as theirs:
        with locked_folder(tmp_path), pytest.raises(BlockingIOError):
            fcntl.flock(theirs, fcntl.LOCK_EX | fcntl.LOCK_NB)
        fcntl.flock(theirs, fcntl.LOCK_EX | fcntl.LOCK_NB)
        with pytest.raises(InputError, match="another process"), locked_folder(tmp_path):
            pass
