import json
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crowdshift.streams.errors import InputError, Rejection
from crowdshift.streams.events import EVENT_MODELS, parse_event
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.decoding.decoder import decode_events
from crowdshift.streams.events.scale import Scale
from crowdshift.streams.settings import EngineSettings
from crowdshift.streams.times import EARLIEST, LATEST, format_time, parse_time
from tests.streams.feeds import new_engine

GOOD = {"kind": "rating", "key": "kettle", "time": 0, "value": 4}
MOMENT = int(datetime(2014, 9, 18, 9, 12, tzinfo=UTC).timestamp())


@pytest.mark.parametrize(
    "written",
    [
        *(MOMENT * 10**digits for digits in (0, 3, 6, 9)),
        float(MOMENT),
        f" {MOMENT} ",
        "2014-09-18T09:12:00Z",
        "2014-09-18t09:12:00z",
        "2014-09-18 09:12",
        "2014-09-18 09:12:00 UTC",
        "2014-09-18T01:12:00-08:00",
    ],
)
def test_ways_to_write_one_time(written):
    assert parse_time(written) == MOMENT * 10**6


@settings(derandomize=True, deadline=None)
@given(st.integers(EARLIEST, LATEST))
def test_a_written_time_reads_back(time):
    assert parse_time(format_time(time)) == time


@pytest.mark.parametrize(
    ("change", "reason", "words"),
    [
        ({"time": True}, "bad_time", "time: True"),
        ({"time": float("inf")}, "bad_time", "time: inf"),
        ({"time": 10**400}, "bad_time", "time: 1000"),
        ({"key": ""}, "bad_key", "key:"),
        ({"key": "k" * 513}, "bad_key", "512"),
        ({"key": "\ud800"}, "bad_key", "key:"),
        ({"value": "five"}, "bad_value", "'five'"),
        ({"value": float("nan")}, "bad_value", "finite"),
        ({"scale": "5:1"}, "bad_value", "LOW below HIGH"),
        ({"kind": ["rating"]}, "bad_kind", "kind:"),
    ],
)
def test_a_bad_event_names_its_field_and_cause(change, reason, words):
    rejection = parse_event(GOOD | change, "line 1")
    assert rejection.reason == reason
    assert words in str(rejection)
    assert len(str(rejection)) < 200


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=4,
)
FIELDS = sorted({name for model in EVENT_MODELS.values() for name in model.model_fields})


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.sampled_from(sorted(EVENT_MODELS)),
    st.dictionaries(st.sampled_from(FIELDS), JSON, max_size=2),
)
def test_any_json_is_rejected_or_survives_a_round_trip(kind, change):
    event = parse_event(GOOD | {"kind": kind} | change)
    if not isinstance(event, Rejection):
        assert [parse_event(fields) for fields in Batch.from_events([event]).events()] == [event]


def test_a_vote_brings_its_scale():
    event = parse_event(GOOD | {"value": "No", "key": 42.0})
    assert (event.value, event.scale, event.key) == (0, "0:1", "42")


@pytest.mark.parametrize(
    ("text", "levels"), [("1:5", 5), ("0.5:5", 10), ("-10:10", 21), ("0:1", 2), ("0:100:25", 5)]
)
def test_scales(text, levels):
    assert Scale.parse(text).levels == levels
    assert Scale.parse(str(Scale.parse(text))) == Scale.parse(text)


@pytest.mark.parametrize("text", ["5", "1:1", "1:5:0", "1:5:3", "1:5:1:1", "a:b", "nan:5", "1:inf"])
def test_bad_scales(text):
    with pytest.raises(ValueError, match="LOW"):
        Scale.parse(text)


@pytest.mark.parametrize(
    "text", ["1:1.0000000000000002", "0:999999999999999.9", "1:1.000000000000014"]
)
def test_a_scale_that_cannot_be_written_is_refused_everywhere(text):
    event = GOOD | {"value": 1, "scale": text}
    rejection = parse_event(event)
    assert (rejection.reason, "15 significant" in rejection.message) == ("bad_value", True)
    assert (
        list(decode_events([json.dumps(event).encode()] * 100).rejections.values())
        == [rejection] * 100
    )
    with pytest.raises(InputError, match="15 significant"):
        EngineSettings.of({"scale": text})


def test_the_engine_rejects_an_unreadable_scale_in_a_batch():
    scales = ["1:5", "1:1:1.11022302462516e-17", "0:1e+15", "1:5"]
    batch = Batch.of(kind="rating", key="a", time=range(4), value=[1, 1, 50, 9], scale=scales)
    outcome = new_engine().apply(batch)
    assert outcome.applied == {"ratings": 1}
    assert [(r.reason, r.message[:5]) for r in outcome.rejections] == [
        ("bad_value", field) for field in ("scale", "scale", "value")
    ]
