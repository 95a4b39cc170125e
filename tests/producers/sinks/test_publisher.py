from crowdshift.producers.sinks import publisher
from crowdshift.streams.engine.reports import SourceReport
from crowdshift.streams.runtime.failing_tasks import chores
from crowdshift.streams.settings import KafkaSettings
from tests.streams.silent import ratings_at


def test_a_write_that_is_retried_is_a_failing_task_until_it_works(monkeypatch):
    monkeypatch.setattr(chores, "_failures", {})
    monkeypatch.setattr(publisher, "RETRY_SECONDS", 0)
    sender, failing = publisher.Publisher(KafkaSettings(broker="127.0.0.1:1"), True), []

    def fail_once(_):
        failing.append(list(chores.durations()))
        return None if failing[1:] else "the broker is away"

    monkeypatch.setattr(sender, "_try", fail_once)
    sender.send(ratings_at("kettle", [0]), "source", 0)
    assert failing == [[], ["write to crowdshift.packed"]]
    assert chores.durations() == {}


def test_the_last_report_is_tried_once_after_giving_up_and_only_if_connected(monkeypatch):
    sender, tries = publisher.Publisher(KafkaSettings(broker="127.0.0.1:1"), True), []
    monkeypatch.setattr(sender, "_try", lambda records: tries.append(records) or "it is away")
    sender.report_last(SourceReport(time=1, ended=["x"]))
    assert tries == []
    sender._producer = object()
    sender.report_last(SourceReport(time=1, ended=["x"]))
    assert len(tries) == 1
