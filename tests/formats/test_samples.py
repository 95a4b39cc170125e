"""What any release has stored opens, whole, in this one."""

import gzip
import json

import pytest

from crowdshift.streams.engine.snapshot import load_snapshot
from crowdshift.streams.kafka.checkpoints import SnapshotAssembler
from crowdshift.streams.kafka.packed import unpack
from crowdshift.streams.settings import EngineSettings
from tests.formats.samples import FOLDER, POSITION, sample_folder
from tests.streams.cases import CASES


def as_redefined(state):
    """A line of volume state 1 or 2, whose evidence and silence limit were another detector's."""
    kept = {name: state[name] for name in state.keys() - {"evidence", "silence_limit_seconds"}}
    return kept | {"tracking_error": pytest.approx(state["tracking_error"], rel=1e-5)}


def as_corrected(state):
    """A saved state line, less a field that release 4de60b3 got wrong.

    With no configured model, its `herding` described the assumed raters and not the key's own.
    """
    if state["monitor"] == "volume" and "silent" not in state:
        return as_redefined(state)
    if state.get("model") == "assumed" and "habits" not in state:
        return {name: value for name, value in state.items() if name != "herding"}
    return state


def assert_contains(found, expected):
    """A later release may add fields, and another processor may round differently."""
    if isinstance(expected, dict):
        for name, value in expected.items():
            assert_contains(found[name], value)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_contains(*pair)
    else:
        assert found == (pytest.approx(expected, abs=1e-7) if type(expected) is float else expected)


@pytest.mark.parametrize(("monitor", "case"), CASES)
def test_the_current_formats_have_a_sample(monitor, case):
    assert sample_folder(monitor, case).exists(), "run python -m tests.formats.samples"


@pytest.mark.parametrize("folder", sorted(FOLDER.glob("*")), ids=lambda folder: folder.name)
def test_a_sample_opens_and_carries_on(folder):
    expected = json.loads(gzip.decompress((folder / "expected.json.gz").read_bytes()))
    assembler = SnapshotAssembler()
    assembler.add(expected["chunk_key"].encode(), (folder / "checkpoint.bin").read_bytes())
    engine, position = load_snapshot(assembler.snapshot, EngineSettings.of(expected["settings"]))
    assert position == POSITION
    assert_contains(list(engine.states()), list(map(as_corrected, expected["states"])))
    assert [alarm.to_dict() for alarm in engine.recent_alarms] == expected["alarms"]

    packed = unpack((folder / "record.bin").read_bytes())
    assert list(packed.batch.events()) == expected["events"]
    assert engine.apply(packed.batch.slice(0, 1)).duplicates == 1, "its id is remembered"
    assert engine.sources[packed.source].sequence == packed.sequence[0]
    unseen = engine.sources.admit(packed.source, packed.sequence, now=2e9)
    outcome = engine.apply(packed.batch.filter(unseen))
    assert outcome.applied.total() == len(packed.batch) - 1
