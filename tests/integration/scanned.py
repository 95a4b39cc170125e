"""What `scan` gives, as the measure of what workers give."""

import io
import os
from contextlib import closing, redirect_stdout
from dataclasses import dataclass
from operator import itemgetter
from unittest.mock import patch

from kafka import KafkaConsumer, TopicPartition

from crowdshift.cli import main
from tests.faults.incidents import incident_differences
from tests.servers.processes import clean_environment, json_lines, wait_until


def in_this_process(*arguments):
    """What a command that must succeed prints. A new process would take seconds to start."""
    with (
        redirect_stdout(io.StringIO()) as output,
        patch.dict(os.environ, clean_environment(), True),
    ):
        assert main(list(map(str, arguments))) == 0
    return output.getvalue()


@dataclass
class Scanned:
    """What a scan found in some events, which workers must find too."""

    alarms: list
    states: list
    incidents: list

    @classmethod
    def of(cls, *files):
        output = in_this_process("scan", *files, "--json", "--states", "--incidents")
        scanned = cls(*(json_lines(output, kind) for kind in ("alarm", "state", "incident")))
        assert scanned.alarms
        return scanned

    def assert_reached_by(self, *workers):
        def state_among_workers(expected):
            found = (worker.state(expected["monitor"], expected["key"]) for worker in workers)
            return next(filter(None, found), {"events": 0})

        def caught_up():
            return all(state_among_workers(one)["events"] >= one["events"] for one in self.states)

        wait_until(caught_up, "every event to be applied")
        assert [state_among_workers(one) for one in self.states] == self.states
        alarms = [alarm for worker in workers for alarm in worker.alarms()]
        assert sorted(alarms, key=itemgetter("id")) == sorted(self.alarms, key=itemgetter("id"))
        incidents = [incident for worker in workers for incident in worker.incidents()]
        assert list(incident_differences(self.incidents, incidents)) == []


def produce(source, on_kafka):
    in_this_process("produce", source, *on_kafka)


def applied(worker):
    return worker.metric("crowdshift_events_total")


def read_topic(broker, topic):
    """Every record that the topic holds now."""
    with closing(KafkaConsumer(bootstrap_servers=broker, fetch_max_wait_ms=10)) as consumer:
        places = [TopicPartition(topic, number) for number in consumer.partitions_for_topic(topic)]
        consumer.assign(places)
        consumer.seek_to_beginning()
        ends, records = consumer.end_offsets(places), []
        while any(consumer.position(place) < ends[place] for place in places):
            records += [record for part in consumer.poll(100).values() for record in part]
        return records
