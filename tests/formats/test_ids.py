"""Stored ids open whole, each with its age. A sample is a snapshot of `posts()`."""

from pathlib import Path

import numpy as np
import pytest

from crowdshift.streams.engine.snapshot import load_snapshot, save_snapshot
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.keys.recent_ids import ID_WINDOW
from crowdshift.streams.settings import EngineSettings

FOLDER = Path(__file__).parent / "ids"
COUNT = 120


def posts(value=1, day=20_000):
    """Two keys' posts in turn, with an id, a copy id, both or neither."""
    numbers = range(COUNT)
    return Batch.of(
        kind="sentiment",
        key=["ab"[n % 2] for n in numbers],
        time=[(day * 86_400 + n) * 10**6 for n in numbers],
        value=[value] * COUNT,
        id=[f"p{n}" if n % 5 else None for n in numbers],
        copy_id=[f"c{n}" if n % 3 else None for n in numbers],
    )


def having(name, batch):
    """The posts that have this one of the two ids, without the other."""
    kept = batch.filter(np.array(batch.column(name).is_valid()))
    return kept.without(*{"id", "copy_id"} - {name})


def opened(version):
    """The sample's engine, after a restart in the present format too."""
    settings = EngineSettings.of({})
    engine, _ = load_snapshot((FOLDER / f"snapshot{version}.bin").read_bytes(), settings)
    return load_snapshot(save_snapshot(engine, {}), settings)[0]


@pytest.mark.parametrize(("version", "edits"), [(3, 0), (4, 96)])
def test_only_an_id_that_was_stored_with_its_value_can_be_edited(version, edits):
    engine, later = opened(version), posts(value=-1, day=20_001)
    assert engine.apply(having("copy_id", later)).duplicates == 80
    assert engine.apply(having("id", posts())).duplicates == 96
    assert engine.apply(having("id", later)).duplicates == 96 - edits


@pytest.mark.parametrize("version", [3, 4])
@pytest.mark.parametrize("name", ["id", "copy_id"])
def test_each_id_leaves_the_window_when_it_is_due(version, name):
    engine, more = opened(version), ID_WINDOW - COUNT // 4
    times = np.full(more, posts().times[-1])
    engine.apply(Batch.of(kind="sentiment", key="a", time=times, value=np.ones(more)))
    own = posts().filter(np.arange(COUNT) % 2 == 0)
    older, newer = (having(name, half) for half in own.pieces(COUNT // 4))
    assert engine.apply(newer).duplicates == len(newer)
    assert engine.apply(older.take(np.arange(len(older))[::-1])).duplicates == 0
