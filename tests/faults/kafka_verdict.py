"""Compares what came through a trial with an undisturbed `scan` of the same events."""

import json
import subprocess
import time
from collections import Counter
from dataclasses import dataclass, field

from tests.faults.incidents import incident_differences, incident_figures
from tests.faults.kafka_fleet import PATIENCE, SCALE
from tests.faults.kafka_load import LARGE_KEY, is_crowded
from tests.faults.kafka_topics import ALARMS, DEAD_LETTERS, PLAIN
from tests.servers.processes import COMMAND, clean_environment, json_lines
from tests.streams.silent import silence_differences

OUTPUT_SECONDS = 30
"""Alarms and dead letters may reach their topics after the state shows their events."""
ROOM_FOR_ALL_TEXTS = ("--sample-megabytes", "2048")
"""A scan has one budget for all keys, so the crowded partition's texts would thin the others'."""


@dataclass
class Comparison:
    """Where a trial's results differ from a scan's, and the trial's figures."""

    differences: list = field(default_factory=list)
    figures: dict = field(default_factory=dict)


def judge(setup):
    """Compare what the workers hold and published with a scan of the events that were sent."""
    # With no time limit, since a long trial leaves millions of events.
    command = [*COMMAND, "scan", *setup.load.files, *SCALE, "--json", "--states", "--incidents"]
    command += ROOM_FOR_ALL_TEXTS
    scan = subprocess.run(command, capture_output=True, text=True, env=clean_environment())
    assert scan.returncode == 0, scan.stderr
    states, alarms = json_lines(scan.stdout, "state"), json_lines(scan.stdout, "alarm")
    (summary,) = json_lines(scan.stdout, "summary")
    assert not summary["rejected"], scan.stderr
    sent, kept = setup.load.plain_records, sum(setup.topics.ends(PLAIN).values())
    assert kept == sent, f"the trial's own client sent {sent} records, and the broker has {kept}"

    verdict = Comparison()
    large = next(one for one in states if (one["monitor"], one["key"]) == ("graph", LARGE_KEY))
    verdict.figures.update(
        {"events": summary["events"], "state lines": len(states), "graph nodes": large["nodes"]}
    )
    verdict.figures["monitors that alarmed"] = len({alarm["monitor"] for alarm in alarms})
    _catch_up(setup, states)
    deadline = time.monotonic() + OUTPUT_SECONDS
    while True:
        verdict.differences = [
            *_alarm_differences(setup, alarms, verdict.figures),
            *_dead_letter_differences(setup.topics, setup.load, verdict.figures),
        ]
        if not verdict.differences or time.monotonic() > deadline:
            break
        time.sleep(1)
    verdict.differences[:0] = _state_differences(
        setup.fleet.workers, states, setup.load.silent_keys
    )
    incidents = json_lines(scan.stdout, "incident")
    verdict.figures.update(incident_figures([i for i in incidents if not is_crowded(i["key"])]))
    verdict.figures["incidents among too many texts"] = sum(is_crowded(i["key"]) for i in incidents)
    verdict.differences += _incident_differences(setup, incidents)
    return verdict


def _incident_differences(setup, expected):
    held = [incident for worker in setup.fleet.workers for incident in worker.incidents()]
    silences = Counter(incident["key"] for incident in held)
    for key in setup.load.silent_keys:
        if silences[key] != 1:
            yield f"{key} has {silences[key]} incidents"
    scanned = [incident for incident in held if incident["key"] not in setup.load.silent_keys]
    yield from incident_differences(expected, scanned, is_crowded)


def _held(workers, expected):
    found = (worker.state(expected["monitor"], expected["key"]) for worker in workers)
    return list(filter(None, found))


def _catch_up(setup, states):
    """Wait while keys still get the events that they lack. What never comes is a difference."""
    workers, behind = setup.fleet.workers, list(states)
    fewest, deadline = None, None
    while True:
        setup.load.keep_following()
        lacking = [
            one["events"] - max((held["events"] for held in _held(workers, one)), default=0)
            for one in behind
        ]
        behind = [one for one, events in zip(behind, lacking, strict=True) if events > 0]
        settled = all(w.ready() and not w.metric("crowdshift_lag_records") for w in workers)
        if settled and not behind:
            return
        total = sum(events for events in lacking if events > 0)
        if fewest is None or total < fewest:
            fewest, deadline = total, time.monotonic() + PATIENCE
        if time.monotonic() > deadline:
            assert settled, "the workers have stalled"
            return
        time.sleep(0.3)


def _state_differences(workers, states, silent_keys):
    for expected in states:
        held, name = _held(workers, expected), f"{expected['monitor']} {expected['key']}"
        if len(held) != 1:
            yield f"state of {name}: held by {len(held)} workers"
        elif held[0] != expected:
            yield f"state of {name}: {_contrast(held[0], expected)}"
    # A silent key has a line for its ratings and one for its volume.
    keys = sum(worker.metric("crowdshift_keys") for worker in workers) - 2 * len(silent_keys)
    if keys != len(states):
        yield f"the workers hold {keys:.0f} state lines, not {len(states)}"


def _alarm_differences(setup, alarms, figures):
    def state_of(monitor, key):
        return next(iter(_held(setup.fleet.workers, {"monitor": monitor, "key": key})), None)

    silent_keys, silences = setup.load.silent_keys, []
    expected = {alarm["id"]: alarm for alarm in alarms}
    copies = Counter()
    for record in setup.topics.records(ALARMS):
        name, alarm = record.key.decode(), json.loads(record.value)
        copies[name] += 1
        if alarm["key"] in silent_keys:
            silences.append(alarm)
        elif name not in expected:
            yield f"alarm {name} of {alarm['key']} at event {alarm['event']} is not one of scan's"
        elif alarm != expected[name]:
            yield f"alarm {name} of {alarm['key']}: {_contrast(alarm, expected[name])}"
    for name in expected.keys() - copies.keys():
        yield f"alarm {name} of {expected[name]['key']} is missing"
    yield from silence_differences(silent_keys, silences, state_of)
    figures["silences"] = len(silent_keys)
    figures.update({"alarms": len(expected), "repeated alarms": copies.total() - len(copies)})


def _dead_letter_differences(topics, load, figures):
    places = (sent.get(PATIENCE) for sent in load.bad_records)
    expected = {(PLAIN, place.partition, place.offset) for place in places}
    copies = Counter()
    for record in topics.records(DEAD_LETTERS):
        letter = json.loads(record.value)
        copies[place := (letter["topic"], letter["partition"], letter["offset"])] += 1
        if place not in expected:
            yield f"a good record is among the dead letters: {letter}"
        elif not (letter["reason"] and letter["message"]):
            yield f"a dead letter has no cause: {letter}"
    for place in sorted(expected - copies.keys()):
        yield f"the bad record at {place} is not among the dead letters"
    repeats = copies.total() - len(copies)
    figures.update({"bad records": len(expected), "repeated dead letters": repeats})


def _contrast(found, expected):
    names = [name for name in expected | found if found.get(name) != expected.get(name)]
    return "; ".join(
        f"{name} is {found.get(name)!s:.60}, not {expected.get(name)!s:.60}" for name in names[:3]
    )
