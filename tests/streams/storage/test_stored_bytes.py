"""Snapshots, packed records and checkpoint chunks are whole or refused."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

from crowdshift.streams.engine.snapshot import SNAPSHOT, load_snapshot, save_snapshot
from crowdshift.streams.errors import InputError
from crowdshift.streams.kafka.checkpoints import SnapshotAssembler, chunks_of
from crowdshift.streams.kafka.packed import (
    PACKED,
    Packed,
    pack,
    partitions_of,
    unpack,
)
from crowdshift.streams.kafka.record_limit import LARGEST_RECORD
from crowdshift.streams.settings import EngineSettings
from crowdshift.streams.storage.envelope import DamagedError, NewerFormatError
from tests.streams.feeds import BOMBED, new_engine, ratings

DEFAULTS = EngineSettings.of({})


@pytest.fixture(scope="module")
def engine():
    engine = new_engine()
    engine.apply(ratings("kettle", BOMBED))
    return engine


def test_a_snapshot_keeps_its_position_and_recent_alarms(engine):
    restored, position = load_snapshot(save_snapshot(engine, {"offset": 7}), DEFAULTS)
    assert position == {"offset": 7}
    assert restored.recent_alarms == engine.recent_alarms
    assert len(restored.recent_alarms) == 1


def test_a_snapshot_of_many_tables_keeps_ids_with_their_keys():
    keys = [f"key-{number}" for number in range(40_000)]
    batch, engine = ratings(keys, [3] * len(keys), id=keys), new_engine()
    engine.apply(batch)
    restored, _ = load_snapshot(save_snapshot(engine, {}), DEFAULTS)
    assert restored.apply(batch).duplicates == len(keys)


def test_any_cut_or_flipped_byte_is_noticed(engine):
    snapshot = save_snapshot(engine, {})
    for place in range(0, len(snapshot), 7):
        flipped = snapshot[:place] + bytes([snapshot[place] ^ 4]) + snapshot[place + 1 :]
        for damaged in (snapshot[:place], flipped):
            with pytest.raises(DamagedError):
                load_snapshot(damaged, DEFAULTS)


def test_a_later_format_asks_for_an_upgrade():
    with pytest.raises(NewerFormatError, match="upgrade"):
        load_snapshot(replace(SNAPSHOT, version=99).seal({}, []), DEFAULTS)
    with pytest.raises(NewerFormatError, match="upgrade"):
        unpack(replace(PACKED, version=99).seal({}, []))
    with pytest.raises(NewerFormatError, match="upgrade"):
        SnapshotAssembler().add(b"99/whatever", b"")


def test_a_setting_that_gives_state_its_meaning_cannot_change(engine):
    snapshot = save_snapshot(engine, {})
    signals = [[0.9, 0.1], [0.2, 0.8]]
    model = {"scale": "0:1", "signals": signals, "independent": 0.5, "change_every": 100}
    with pytest.raises(InputError, match=r"saved with model = .*set it back"):
        load_snapshot(snapshot, EngineSettings.of({"ratings": {"model": model}}))
    retuned, _ = load_snapshot(snapshot, EngineSettings.of({"false_alarm_every": 5_000}))
    assert retuned.state("ratings", "kettle")["events"] == len(BOMBED)


def test_large_batches_are_split_to_fit_the_broker():
    random = np.random.default_rng(0)
    batch = ratings("a", [3] * 8_000, user=[random.bytes(250).hex() for _ in range(8_000)])
    records = list(pack(Packed("source", np.arange(8_000), batch)))
    assert len(records) > 1
    assert max(map(len, records)) <= LARGEST_RECORD
    pieces = [unpack(record) for record in records]
    assert [event for piece in pieces for event in piece.batch.events()] == list(batch.events())
    assert np.concatenate([piece.sequence for piece in pieces]).tolist() == list(range(8_000))


@pytest.mark.parametrize(
    "tables",
    [
        [],
        [pa.table({"key": ["a"]})],
        [pa.Table.from_batches([ratings([None], [3]).table]).append_column("sequence", [[0]])],
        [pa.Table.from_batches([ratings("a", [3]).table]).append_column("sequence", [["0"]])],
    ],
)
def test_a_record_with_the_wrong_columns_is_refused(tables):
    with pytest.raises(DamagedError):
        unpack(PACKED.seal({"source": "s"}, tables))


def test_the_partition_of_a_key_never_changes():
    # 0xCBF43926 is the published check value of CRC-32.
    assert partitions_of(ratings("123456789", [3]), 1_000).tolist() == [0xCBF43926 % 1_000]


def test_only_a_whole_checkpoint_counts_even_when_writers_interleave():
    first, second, torn = (bytes([fill]) * 2_000_000 for fill in range(3))
    mixed = [
        chunk for pair in zip(chunks_of(first), chunks_of(second), strict=True) for chunk in pair
    ]
    assembler = SnapshotAssembler()
    for key, value in [*chunks_of(torn)[1:], *mixed[:-1], (None, b"foreign"), *chunks_of(torn)[:2]]:
        assembler.add(key, value)
    assert assembler.snapshot == first
    assembler.add(*mixed[-1])
    assert assembler.snapshot == second
