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
    health = WorkerHealth(clock)
    health.unready = None
    assert health.liveness() is None
    clock.stall()
    assert "records are waiting" in health.liveness()
    health.note_applied(sent=0)
    assert health.liveness() is None


def test_a_stuck_intake_fails_health_though_packed_records_flow(clock):
    health = WorkerHealth(clock)
    for waiting, position, healthy in (0, 5, True), (9, 5, True), (9, 6, True), (9, 6, False):
        clock.stall()
        health.note_progress()
        health.note_plain_backlogs({"reviews": (waiting, position)})
        assert (health.liveness() is None) == healthy


def test_an_outage_fails_readiness_alone_and_is_logged_once(clock, caplog):
    health = WorkerHealth(clock)
    health.unready = None
    for _ in range(3):
        health.note_outage("no broker")
        clock.stall()
    assert (health.liveness(), health.readiness()) == (None, "no broker")
    assert caplog.text.count("no broker") == 1
    health.note_outage(None)
    assert (health.liveness(), health.readiness()) == (None, None)


def test_a_task_that_keeps_failing_is_logged_once_and_fails_health(clock, caplog):
    health = WorkerHealth(clock)
    health.note_task("write to alarms", OSError("no such topic"))
    assert (health.liveness(), caplog.text) == (None, "")
    for _ in range(3):
        clock.stall()
        health.note_progress()
        health.note_task("write to alarms", OSError("no such topic"))
    assert health.liveness() == "cannot write to alarms (no such topic)"
    assert caplog.text.count("no such topic") == 1
    health.note_task("write to alarms", None)
    assert health.liveness() is None


def test_a_failing_checkpoint_is_logged_at_once_and_fails_readiness_alone(clock, caplog):
    health = WorkerHealth(clock)
    health.unready = None
    health.note_checkpoint(3, "refused")
    assert "partition 3 (refused)" in caplog.text
    assert health.readiness() is None
    clock.stall()
    health.note_progress()
    health.note_checkpoint(4, None)
    assert health.liveness() is None
    assert health.readiness() == "cannot save the checkpoint of partition 3 (refused)"
    health.note_hand_over()
    assert health.readiness() is None


def test_one_topic_s_wait_for_the_schema_registry_hides_no_stall_of_another(clock):
    health = WorkerHealth(clock)
    health.awaits_registry = {"avro"}.__contains__
    for _ in range(2):
        clock.stall()
        health.note_progress()
        health.note_plain_backlogs({"avro": (9, 5), "reviews": (9, 5)})
    assert "waiting in reviews" in health.liveness()


def test_a_wait_for_the_schema_registry_is_no_stall_but_a_stall_after_it_is(clock):
    health = WorkerHealth(clock)
    for is_away, healthy in (True, True), (True, True), (True, True), (False, False):
        health.awaits_registry = lambda _, is_away=is_away: is_away
        clock.stall()
        health.note_progress()
        health.note_plain_backlogs({"reviews": (9, 5)})
        assert (health.liveness() is None) == healthy
