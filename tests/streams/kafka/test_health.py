import pytest

from crowdshift.streams.kafka.health import STALLED_SECONDS, WorkerHealth


class Clock:
    now = 0.0

    def __call__(self):
        return self.now

    def stall(self):
        self.now += STALLED_SECONDS + 1


@pytest.fixture
def clock():
    return Clock()


def test_health_fails_while_no_work_is_done_and_returns_with_it(clock):
    vitals = WorkerHealth(clock)
    vitals.unready = None
    assert vitals.health() is None
    clock.stall()
    assert "records are waiting" in vitals.health()
    vitals.applied(sent=0)
    assert vitals.health() is None


def test_a_stuck_intake_fails_health_though_packed_records_flow(clock):
    vitals = WorkerHealth(clock)
    for waiting, position, healthy in (0, 5, True), (9, 5, True), (9, 6, True), (9, 6, False):
        clock.stall()
        vitals.alive()
        vitals.note_plain({"reviews": (waiting, position)})
        assert (vitals.health() is None) == healthy


def test_an_outage_fails_readiness_alone_and_is_logged_once(clock, caplog):
    vitals = WorkerHealth(clock)
    vitals.unready = None
    for _ in range(3):
        vitals.note_outage("no broker")
        clock.stall()
    assert (vitals.health(), vitals.readiness()) == (None, "no broker")
    assert caplog.text.count("no broker") == 1
    vitals.note_outage(None)
    assert (vitals.health(), vitals.readiness()) == (None, None)


def test_a_task_that_keeps_failing_is_logged_once_and_fails_health(clock, caplog):
    vitals = WorkerHealth(clock)
    vitals.note_trouble("write to alarms", OSError("no such topic"))
    assert (vitals.health(), caplog.text) == (None, "")
    for _ in range(3):
        clock.stall()
        vitals.alive()
        vitals.note_trouble("write to alarms", OSError("no such topic"))
    assert vitals.health() == "cannot write to alarms (no such topic)"
    assert caplog.text.count("no such topic") == 1
    vitals.note_trouble("write to alarms", None)
    assert vitals.health() is None
