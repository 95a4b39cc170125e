"""However records are grouped, the same events are applied and the same ones refused."""

import json
from types import SimpleNamespace

import numpy as np

from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.segments import join_segments
from crowdshift.streams.kafka.applying import ReceivedRecord, RecordApplier
from crowdshift.streams.kafka.context import WorkerContext
from crowdshift.streams.kafka.packed import Packed, pack
from crowdshift.streams.kafka.topics import Topic, WorkerTopics
from crowdshift.streams.settings import EngineSettings, KafkaSettings, ServerSettings
from crowdshift.streams.times import DAY, SECOND


def applied_in(groups, **tuning):
    settings, letters = EngineSettings.of({"scale": "1:5", **tuning}), []
    topic = Topic("any", 1, "")
    context = WorkerContext(
        log=None,
        write_queue=SimpleNamespace(put=letters.append),
        topics=WorkerTopics(topic, topic, topic),
        kafka=KafkaSettings(broker="127.0.0.1:1"),
        server=ServerSettings(max_keys=6),
        engine_settings=settings,
        health=None,
        report=None,
    )
    engine, applier = Engine(settings), RecordApplier(0, context)
    duplicates = sum(each.duplicates for group in groups for each in applier.apply(engine, group))
    assert len({letter.key for letter in letters}) == len(letters), "no letter hides another"
    return list(engine.states()), sorted(letter.value for letter in letters), duplicates


def test_records_applied_together_give_what_they_give_one_by_one():
    chance, received = np.random.default_rng(0), []
    for offset in range(60):
        # The clock runs on, so an early record's far future is a later one's past.
        clock, numbers = 3 * offset * DAY, 8 * offset + np.arange(10)
        times = clock + np.where(chance.random(10) < 0.02, 9 * DAY, 0)
        keys, stars = chance.integers(0, 8, 10).astype(str), chance.integers(1, 7, 10)
        (record,) = pack(
            Packed("s", numbers, Batch.of(kind="rating", key=keys, time=times, value=stars))
        )
        received.append(ReceivedRecord(offset, b"junk" if offset == 7 else record, clock / SECOND))
    alone = applied_in([[record] for record in received])
    for size in (4, 60):
        assert applied_in([received[start : start + size] for start in range(0, 60, size)]) == alone
    reasons = {json.loads(letter)["reason"] for letter in alone[1]}
    assert reasons == {"malformed", "bad_value", "future_time", "too_many_keys"}
    assert alone[2] > 0


def test_a_dead_letter_has_the_events_text_and_segments_unless_no_text_is_kept():
    details = {"text": "It leaks", "segments": join_segments({"version": "2.10"})}
    batch = Batch.of(kind="rating", key="a", time=[0], value=[9], **details)
    groups = [[ReceivedRecord(0, next(pack(Packed("s", np.arange(1), batch))), 0)]]
    [kept], [withheld] = applied_in(groups)[1], applied_in(groups, text_days=0)[1]
    event = json.loads(json.loads(kept)["record"])
    assert (event["text"], event["segments"]) == ("It leaks", {"version": "2.10"})
    assert b"leaks" not in withheld and json.loads(withheld)["withheld"]
