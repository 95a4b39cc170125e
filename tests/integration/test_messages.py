"""Workers tell of an incident once, though the one that told of its opening is killed."""

import pytest

from tests.integration.scanned import produce, read_topic
from tests.servers.processes import wait_until
from tests.servers.receiver import receiving
from tests.servers.service import service
from tests.streams.reviewed import Product, json_lines_of

pytestmark = pytest.mark.integration


@pytest.mark.slow
def test_a_successor_tells_only_the_end_and_no_history(tmp_path, broker, prefix, on_kafka):
    def publish(name, events):
        (file := tmp_path / f"{name}.jsonl").write_bytes(json_lines_of(events))
        produce(file, [*on_kafka, "--scale", "0:1"])

    def is_recorded():
        notes = read_topic(broker, f"{prefix}.notes")
        return any(b'"closed": false' in (note.value or b"") for note in notes)

    game = Product()
    publish("first", game.history() + game.bad())
    with receiving() as receiver:
        flags = [*on_kafka, "--scale", "0:1", "--session-seconds", 6, "--notify", receiver.address]
        with service(tmp_path, "worker", *flags) as worker:
            wait_until(lambda: receiver.bodies and is_recorded(), "the opening")
            worker.process.kill()
        publish("second", game.good() + Product("added later").history())
        with service(tmp_path, "worker", *flags) as successor:
            wait_until(lambda: receiver.bodies[1:], "the end")
            wait_until(lambda: not successor.metric("crowdshift_messages_waiting"), "the rest")
            assert [each["severity"] for each in successor.incidents()].count("major") == 3
            assert successor.stop() == 0
    assert receiver.titles == ["Major incident: game", "Recovered: game"]
    assert "launcher crashes" in receiver.bodies[0]["message"]
