"""An interpreted kernel gives the compiled one's results, bit for bit, or gives way to it."""

import math
import pickle
from pathlib import Path

import numpy as np
import pytest

from crowdshift.jit import decorators, interpreter
from crowdshift.jit.decorators import kernel
from crowdshift.jit.interpreter import INTERPRETER, Interpreter, NotInterpretedError
from crowdshift.producers.simulators import simulate_batches
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.settings import EngineSettings
from tests.servers.processes import crowdshift
from tests.streams.cases import CASES, SPECIFICATIONS
from tests.streams.feeds import BOMBED

NARROW = np.dtype([("counts", np.uint16, 2), ("shares", np.float32, 2), ("hash", np.uint64)])


@kernel
def narrow_arithmetic(records, results):
    for row in range(len(records)):
        record = records[row]
        first, second = record["shares"][0], record["shares"][1]
        results[row, 0] = record["counts"][0] * record["counts"][1]
        results[row, 1] = first * second * 0.1 + first * 0.1
        results[row, 2] = max(first, 0.5) * second + float(first) / second
        results[row, 3] = (0.3 * first) ** 5 + first**3 + (0.7 * second) ** -2
        results[row, 4] = math.sqrt(first) + math.log(3.0 * second)
        record["hash"] *= np.uint64(0x9E3779B97F4A7C15)
        record["shares"][0] *= 1.1


@kernel
def count_then_divide(counts, divisor):
    counts[0] += 1
    return 1.0 / divisor


def test_narrow_numbers_widen_round_and_wrap_as_compiled():
    random, records = np.random.default_rng(0), np.zeros(300, NARROW)
    records["counts"] = random.integers(2**16, size=(300, 2))
    records["shares"] = random.random((300, 2))
    records["hash"] = random.integers(2**63, size=300)
    compiled, interpreted = ((records.copy(), np.zeros((300, 5))) for _ in range(2))
    narrow_arithmetic(*compiled)
    INTERPRETER.run(narrow_arithmetic, interpreted)
    assert [array.tobytes() for array in interpreted] == [array.tobytes() for array in compiled]


def test_a_call_that_python_cannot_finish_changes_nothing():
    counts = np.zeros(1, np.int64)
    with pytest.raises(NotInterpretedError):
        INTERPRETER.run(count_then_divide, (counts, 0.0))
    assert counts[0] == 0


def test_interpreting_needs_a_permit(tmp_path):
    fresh = Interpreter(tmp_path / "account")
    assert not fresh.willing
    with fresh.permitted() as withdraw:
        assert fresh.willing
        withdraw()
        assert not fresh.willing


def test_once_interpreting_has_cost_as_much_as_compiling_it_is_refused_once(tmp_path, monkeypatch):
    monkeypatch.setattr(interpreter, "MOST_SECONDS", 1e-4)
    willing = []
    for _ in range(3):
        process = Interpreter(tmp_path / "account")
        with process.permitted():
            willing.append(process.willing)
            if process.willing:
                process.run(narrow_arithmetic, (np.ones(100, NARROW), np.zeros((100, 5))))
    assert willing == [True, False, True]


def test_a_first_scan_compiles_nothing_and_prints_what_a_later_one_does(tmp_path):
    file, cache = tmp_path / "ratings.csv", tmp_path / "cache"
    rows = (f"{n},p{n % 2},{1_767_225_600 + 400 * n},{v}" for n, v in enumerate(BOMBED * 2))
    file.write_text("\n".join(["id,product,time,stars", *rows]))
    command = "scan", file, "--json", "--states", "--report", tmp_path / "report.html"
    first = crowdshift(*command, NUMBA_CACHE_DIR=str(cache))
    assert '"type": "alarm"' in first.stdout
    assert not list(cache.rglob("*.nbc"))
    assert first.stdout == crowdshift(*command).stdout


def test_a_cache_that_names_a_class_that_is_gone_is_a_miss():
    count_then_divide(np.zeros(1, np.int64), 1.0)
    index = count_then_divide._cache._cache_file
    assert index._load_index()
    stale = pickle.dumps(index._version, protocol=-1) + b"cmath\nGone\n."
    Path(index._index_path).write_bytes(stale)
    assert index._load_index() == {}


@pytest.mark.parametrize(("monitor", "case"), CASES)
def test_every_monitor_gives_the_same_alarms_and_state(monitor, case, monkeypatch, tmp_path):
    written = SPECIFICATIONS[monitor]["case"][case]
    simulation = written.get("simulation", {}) | {"keys": 1}
    events = Batch.concat(list(simulate_batches(monitor, **simulation))).slice(0, 3000)

    def results():
        engine = Engine(EngineSettings.of(written.get("settings", {})))
        return [alarm.to_dict() for alarm in engine.apply(events).alarms], list(engine.states())

    runner = Interpreter(tmp_path / "account")
    expected, compiled_call, interpreted = results(), decorators._Kernel.__call__, set()

    def call(kernel, *arguments):
        try:
            result = runner.run(kernel, arguments)
        except NotInterpretedError:
            return compiled_call(kernel, *arguments)
        interpreted.add(kernel)
        return result

    monkeypatch.setattr(decorators._Kernel, "__call__", call)
    assert results() == expected
    assert interpreted
