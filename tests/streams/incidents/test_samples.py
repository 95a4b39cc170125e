import csv
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.segments import join_segments
from crowdshift.streams.incidents.incident import Explanation, Segment
from crowdshift.streams.incidents.sample_log import ROW, SampleLog
from crowdshift.streams.incidents.samples import SAMPLES_VERSION, Samples
from crowdshift.streams.keys.directory import Directory
from crowdshift.streams.monitors.tuning import Tuning
from crowdshift.streams.storage.envelope import Format, NewerFormatError
from crowdshift.streams.times import DAY, HOUR, parse_time
from tests.made_up_reviews import reviews
from tests.shared_data import shared_file

STEP = HOUR // 30
BEGAN, NOTICED, ENDED = 2_200 * STEP, 2_300 * STEP, 4_600 * STEP
CONTAINER = Format("test", b"TEST", 1, 2**30)


@cache
def kettle():
    """Steady ratings, and from BEGAN a version 2 whose users speak of a leak."""
    generator, count = np.random.default_rng(0), 4_800
    broken = (np.arange(count) >= 2_200) & (generator.random(count) < 0.4)
    complaints = reviews(2, count, ["leaking lid", "leaking lid, says ann@example.org"], 0.6)
    texts = np.where(broken, complaints, reviews(1, count))
    return Batch.of(
        key="kettle",
        time=np.arange(count) * STEP,
        value=np.where(broken, 1.0, generator.choice([1, 4, 5, 5], count)),
        text=[text if index % 9 else None for index, text in enumerate(texts.tolist())],
        segments=[
            join_segments({"version": "2" if is_broken else "1"}) if index % 7 else None
            for index, is_broken in enumerate(broken)
        ],
    )


def crowd(seed, keys, count):
    names = [f"other-{number}" for number in np.random.default_rng(seed).integers(keys, size=count)]
    texts = (reviews(seed, 100) * count)[:count]
    return Batch.of(key=names, time=np.full(count, NOTICED), value=np.full(count, 3.0), text=texts)


class Store:
    """Samples with the directory that an engine would have."""

    def __init__(self, **tuning):
        self.directory, self.samples = Directory(), Samples(Tuning(**tuning))

    def add(self, batch, now=0.0):
        numbers = self.directory.assign(batch.column("key"))
        self.directory.entries["holders"] = 1
        self.samples.add(numbers, batch, batch.numbers("value"), now)
        return self

    def follow(self, ended=None, segment=None):
        self.samples.follow(
            "leak", self.directory.find("kettle"), BEGAN, NOTICED, -1, segment, ended
        )
        return self

    def explain(self):
        return self.samples.explain("leak")

    def saved_text(self):
        return str([table.to_pydict() for table in self.samples.save(self.directory)])

    def restarted(self, **tuning):
        """Through bytes, and with the keys numbered the other way round."""
        tables = CONTAINER.open(CONTAINER.seal({}, self.samples.save(self.directory)))[1]
        fresh = Store(**tuning)
        fresh.directory.assign(self.directory.names(np.arange(len(self.directory))[::-1].copy()))
        fresh.samples.restore(fresh.directory, list(tables), SAMPLES_VERSION)
        return fresh


def terms(explanation):
    return [each.term for each in explanation.terms]


def test_an_incident_has_terms_a_segment_and_masked_examples():
    store = Store().add(kettle()).follow()
    explanation = store.explain()
    assert terms(explanation) == ["leaking lid"]
    assert explanation.terms[0].share == pytest.approx(0.4 * 0.6, abs=0.03)
    assert explanation.terms[0].share_before == 0
    assert explanation.segments[0][:2] == ("version", "2")
    assert len(explanation.examples) == 3
    assert all("leaking lid" in example for example in explanation.examples)
    assert "[email]" in store.saved_text()
    assert "ann@" not in store.saved_text()


def test_an_incident_of_a_segment_takes_its_texts_from_there():
    explanation = Store().add(kettle()).follow(segment=Segment("version", "2")).explain()
    assert explanation.terms[0].share == pytest.approx(0.6, abs=0.06)


def test_nothing_after_the_end_is_used():
    store = Store().add(kettle()).follow()
    store.explain()
    early = store.follow(ended=2_400 * STEP).explain()
    texts = kettle().column("text")[2_200:2_401].to_pylist()
    assert early.terms[0].count == sum("leaking lid" in (text or "") for text in texts)


def test_unknown_and_forgotten_incidents_have_an_empty_explanation():
    store = Store().add(kettle())
    assert store.explain() == Explanation()
    store.follow().samples.forget("leak")
    assert store.explain() == Explanation()
    assert Store().restarted().explain() == Explanation()


ACTS = st.sampled_from(["cut", "others", "restart", "read", "save"])


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.dictionaries(st.integers(1, 4_799), ACTS, max_size=6), st.booleans())
def test_cuts_other_keys_restarts_and_readers_change_nothing(acts, of_segment):
    segment = Segment("version", "2") if of_segment else None
    store, start = Store(), 0
    for stop, act in sorted({**acts, 4_800: "cut"}.items()):
        store.add(kettle().slice(start, stop))
        if start <= NOTICED // STEP < stop:
            store.follow(None, segment)
        if start <= ENDED // STEP < stop:
            store.follow(ENDED, segment)
        start = stop
        if act == "others":
            store.add(crowd(stop, 4, 500))
        elif act == "restart":
            store = store.restarted()
        elif act == "read":
            store.explain()
        elif act == "save":
            store.samples.save(store.directory)
    assert store.explain() == Store().add(kettle()).follow(ENDED, segment).explain()


def test_with_no_days_for_text_only_segments_are_kept():
    told = Store().add(kettle()).follow(ENDED)
    for store in (Store(text_days=0).add(kettle()).follow(), told.restarted(text_days=0)):
        named, segments, examples = store.explain()
        assert (named, segments[0][:2], examples) == ((), ("version", "2"), ())
        assert "leaking" not in store.saved_text()


@pytest.mark.parametrize("ended", [None, ENDED])
@pytest.mark.parametrize("events", [3_000, 4_800])
def test_texts_and_examples_expire_and_terms_stay(ended, events):
    store = Store(text_days=2).add(kettle().slice(0, events), now=1_000).follow(ended)
    whole = Store().add(kettle().slice(0, events)).follow(ended).explain()
    store.samples.expire(1_000 + 86_400)
    assert "[email]" in store.saved_text()
    store = store.restarted(text_days=2)
    store.samples.expire(1_000 + 2 * 86_400)
    assert store.explain() == whole._replace(examples=())
    assert store.saved_text().count("leaking") == 1
    later = Batch.of(key="kettle", time=[3_000 * STEP], value=[5.0], text=["fine"])
    assert store.add(later, now=200_000).explain().terms == whole.terms


def test_a_dropped_key_leaves_its_explanation_and_nothing_for_its_numbers_next_owner():
    store = Store().add(kettle()).follow(ENDED)
    store.samples.drop(np.array([0, 7]))
    assert terms(store.explain()) == terms(store.restarted().explain()) == ["leaking lid"]
    store.samples.follow("next", 0, BEGAN, NOTICED, -1)
    assert store.samples.explain("next") == Explanation()


@pytest.mark.parametrize("followed_first", [False, True])
def test_a_flood_of_keys_keeps_to_the_budget_and_spares_a_busy_key(followed_first):
    store = Store(sample_megabytes=2).add(kettle())
    if followed_first:
        store.follow()
    for seed in range(5):
        store.add(crowd(seed, 10_000, 8_000))
        assert store.samples._log.nbytes <= 0.7 * 2 * 2**20
    if not followed_first:
        store.follow()
    assert terms(store.explain()) == ["leaking lid"]


def test_a_surge_does_not_push_out_the_baseline():
    store = Store(sample_megabytes=1).add(kettle().slice(0, 2_400)).follow()
    for _ in range(30):
        store.add(kettle().slice(2_400, 4_000))
    assert terms(store.explain()) == ["leaking lid"]


def test_a_snapshot_is_small_and_keeps_what_an_open_incident_needs():
    store = Store().add(kettle()).follow().add(crowd(0, 3_000, 60_000))
    for number in range(1, 3_000):
        store.samples.follow(f"burst-{number}", number, NOTICED, NOTICED, -1)
    assert sum(table.nbytes for table in store.samples.save(store.directory)) < 4.2 * 2**20
    assert store.restarted().explain() == store.explain()


def test_a_later_format_is_refused():
    with pytest.raises(NewerFormatError, match="upgrade"):
        Samples(Tuning()).restore(Directory(), [], SAMPLES_VERSION + 1)


@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_the_log_closes_up_as_a_list_would(share):
    generator, count, log = np.random.default_rng(0), 20_000, SampleLog(2**20)
    rows = np.zeros(count, ROW)
    rows["number"] = generator.integers(5, size=count)
    texts, segments = (np.array([f"{mark}{i}" for i in range(count)]) for mark in "é#")
    log.append(rows, pa.array(texts.tolist()), pa.array(segments.tolist()))
    kept, blank = generator.random(count) < share, generator.random(count) < 0.3
    log.keep(kept, blank)
    for number in range(5):
        own, found = kept & (rows["number"] == number), log.rows_of(number)
        assert log.texts(found).to_pylist() == np.where(blank, "", texts)[own].tolist()
        assert log.segments(found).to_pylist() == segments[own].tolist()


def test_known_incidents_of_real_reviews_are_named():
    with shared_file("reviews/incidents.csv").open(encoding="utf-8") as listing:
        incidents = [each for each in csv.DictReader(listing) if each["words"]]
    options, named = pyarrow.csv.ParseOptions(newlines_in_values=True), 0
    for incident in incidents:
        table = pyarrow.csv.read_csv(shared_file(f"reviews/{incident['file']}"), None, options)
        times = table["time"].cast(pa.timestamp("us")).cast(pa.int64())
        store = Store().add(
            Batch.of(key="all", time=times, value=table["value"], text=table["text"])
        )
        began = parse_time(incident["from"])
        store.samples.follow("leak", 0, began, began + DAY, -1)
        first_five = " ".join(terms(store.explain())[:5])
        named += any(word in first_five for word in incident["words"].split())
    assert named >= 6


def test_long_texts_are_cut_between_characters():
    texts = pa.array(["skipped", "", *("x" * lead + "😡闪é" * 9 for lead in range(9))])[1:]
    heads = [text.encode()[:17].decode(errors="ignore") for text in texts[1:].to_pylist()]
    log = SampleLog(2**20)
    log.append(np.zeros(0, ROW), texts[:0], texts[:0], 20)
    log.append(np.zeros(len(texts), ROW), texts, texts, 20)
    assert log.texts(log.rows_of(0)).to_pylist() == ["", *(f"{head}…" for head in heads)]
    assert log.segments(log.rows_of(0)).equals(texts)


def test_samples_of_the_first_format_open():
    store = Store()
    store.directory.assign(pa.array(["kettle"]))
    tables = CONTAINER.open((Path(__file__).parent / "samples1.bin").read_bytes())[1]
    store.samples.restore(store.directory, list(tables), 1)
    for name in ("leak", "ended"):
        explanation = store.samples.explain(name)
        assert (terms(explanation), explanation.segments[0].value) == (["leaking lid"], "2")
