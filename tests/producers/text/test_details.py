"""What an event keeps of its text, and which segments it gains, on its way to an engine."""

import json

import pytest

import crowdshift
from crowdshift.cli import main
from crowdshift.producers.text import make_labeller
from crowdshift.streams.events import parse_event
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.decoding.decoder import decode_event
from crowdshift.streams.kafka.dead_letters import RecordLocation, dead_letter

RATING = {"kind": "rating", "key": "tea", "time": 1, "value": 4}
POST = {"kind": "sentiment", "key": "tea", "time": 1}
SECRET = "my landlord's kettle"
BAD = [
    {**POST, "text": SECRET * 10_000},
    {**POST, "text": [SECRET]},
    {**RATING, "value": SECRET, "text": SECRET},
    {**RATING, "time": {"at": SECRET}},
    SECRET,
]


def prepared(events, **settings):
    batch = Batch.from_events(list(map(parse_event, events)))
    return make_labeller(settings, lambda _: None)(batch)


def test_a_post_is_scored_whole_and_then_cut():
    text = "é " * 600 + "terrible"
    events = prepared([{**POST, "text": text}, {**RATING, "text": text}]).events()
    assert [(each["value"], each["text"]) for each in events] == [
        (-1, text[:1000]),
        (4, text[:1000]),
    ]


def test_with_no_days_for_text_none_is_left_even_in_a_scorers_error():
    events = [{**POST, "text": SECRET}, {**RATING, "text": SECRET}]
    assert "landlord" in prepared(events, scorer=float).column("scorer_error")[0].as_py()
    for some in (events, events[1:]):
        batch = prepared(some, scorer=float, text_days="0")
        assert len(batch) == len(some)
        assert b"landlord" not in batch.table.serialize().to_pybytes()


@pytest.mark.parametrize("event", BAD, ids=range(len(BAD)))
def test_a_dead_letter_with_no_record_quotes_nothing(event):
    rejection, place = decode_event(json.dumps(event).encode()), RecordLocation("reviews", 3, 2)
    assert "landlord" in rejection.message
    letter = dead_letter("dead", rejection, place, None).value
    assert b"landlord" not in letter
    assert json.loads(letter).items() >= {"withheld": True, "offset": 2}.items()


@pytest.mark.parametrize(("days", "shown"), [(0, False), (1, True)])
def test_logs_quote_bad_values_only_if_text_may_be_kept(days, shown, tmp_path, capsys, caplog):
    file, rejects = tmp_path / "events.jsonl", tmp_path / "rejects"
    file.write_text("\n".join(map(json.dumps, [RATING, *BAD])))
    assert main(["scan", str(file), "--text-days", str(days), "--rejects", str(rejects)]) == 0
    crowdshift.Watcher(text_days=days).update(BAD)
    for said in (capsys.readouterr().err, rejects.read_text(), caplog.text):
        assert sum("landlord" in line for line in said.splitlines()) == shown * len(BAD)
        assert "time: " in said


def test_a_posts_language_is_a_segment_unless_by_leaves_it_out():
    events = [
        {**POST, "value": 1, "language": "pt-BR", "segments": {"os": 17}},
        {**POST, "value": 1, "language": "en", "segments": {"language": "own"}},
        {**POST, "value": 1},
    ]

    def segments(**settings):
        return [event.get("segments") for event in prepared(events, **settings).events()]

    assert segments() == [{"language": "pt", "os": "17"}, {"language": "own"}, None]
    assert segments(by="os,language") == segments()
    assert segments(by="none")[0] == {"os": "17"}


@pytest.mark.parametrize("odd", [5, ["a"], {"a": {"b": 1}}, True, {"a": 10**5000}], ids=range(5))
def test_unusable_details_are_dropped_and_the_rating_is_kept(odd):
    assert parse_event({**RATING, "text": odd, "segments": odd}) == parse_event(RATING)


def test_the_schema_has_segments_as_an_object():
    for kind in ("rating", "sentiment"):
        forms = crowdshift.event_schema(kind)["properties"]["segments"]["anyOf"]
        assert [form["type"] for form in forms] == ["object", "null"]
