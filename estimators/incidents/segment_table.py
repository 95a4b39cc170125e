"""A field's table of its busiest segments, and the loop that takes events through such tables.

The table is Metwally, Agrawal and El Abbadi's Space-Saving, with counts that fade. A value that
is not in it takes the place and the count of the rarest. So one with over a 24th of the events
stays, and a version that has gone out of use gives way.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crowdshift.estimators.incidents.segment_falls import (
    FALLEN,
    FULL_BASELINE,
    MEMORY,
    ORDINARY,
    SEGMENT,
    SHORTEST_EPISODE,
    SUCCESSOR,
    UNORDERED,
    observe,
    run_evidence,
)
from crowdshift.estimators.incidents.times import DAY
from crowdshift.jit.decorators import Flags, Floats, Integers, Records, bare_kernel, inner_kernel

MOST_VALUES = 24
BUSY_EVENTS, BUSY_WITHIN = 50, 7 * DAY
"""A key is given tables once it has had this many events within this time."""
FADE_EVENTS, FADE_TIME = 512, 2 * DAY
"""Counts are halved when both have passed. A country is then not forgotten while it sleeps."""
SUCCESSOR_AFTER, UNORDERED_AFTER = 100, 300
"""A version is new if the field had this many events without it."""
MOST_INHERITED = 1_000
"""The weight of a new version's first baseline. It is new until its own events outweigh that."""
UNORDERED_SHARE = 0.05
"""The share of the feed that shows an unordered version to be a release, and not a rare old one."""
RETESTS = 0.4
"""A steady segment passes a threshold h at most once in e^h / RETESTS events, as simulated."""

ACTIVITY = np.dtype([("since", np.int64), ("events", np.int32)])
FIELD = np.dtype(
    [
        ("name", np.int64),
        ("events", np.int64),
        ("sum", np.float64),
        ("low", np.float64),
        ("high", np.float64),
        # The baseline of all segments together, with which a new version starts.
        ("latest", np.int64),
        ("weight", np.float64),
        ("mean", np.float64),
        ("variance", np.float64),
        # The mean of about the last 16 values.
        ("recent", np.float64),
        # Sums over the segments' residuals, which measure copying.
        ("residuals", np.float64),
        ("squares", np.float64),
        ("products", np.float64),
        ("faded_events", np.int64),
        ("faded_time", np.int64),
        ("values", np.int32, MOST_VALUES),
        ("counts", np.int32, MOST_VALUES),
        ("ranks", np.float64, MOST_VALUES),
        ("segments", SEGMENT, MOST_VALUES),
    ]
)
LABEL = np.dtype([("field", np.int64), ("value", np.int32), ("rank", np.float64)])
"""A segment: hashes of its field and value, neither 0, and its rank as a version or else −1."""
SHIFT = np.dtype(
    [
        ("event", np.int64),
        ("label", np.int64),
        ("began", np.int64),
        ("before", np.float64),
        ("after", np.float64),
        ("events", np.int64),
        ("is_new", np.bool_),
    ]
)
DONE, FOUND, SPARE = range(3)
_NONE, _STRONGER, _REPORTED = range(3)


@bare_kernel
def mark_busy(activity: Records, keys: Integers, times: Integers, chosen: Flags) -> None:
    """Count the chosen events, and leave chosen those whose keys are busy by then."""
    for event in range(len(keys)):
        key = activity[keys[event]]
        if chosen[event] and key["events"] < BUSY_EVENTS:
            if key["events"] == 0 or times[event] - key["since"] > BUSY_WITHIN:
                key["since"], key["events"] = times[event], 0
            key["events"] += 1
            chosen[event] = False


@bare_kernel
def watch_segments(
    places: NDArray[np.int32],
    fields: Records,
    spare: Integers,
    keys: Integers,
    times: Integers,
    values: Floats,
    spans: Integers,
    members: Integers,
    labels: Records,
    false_alarm_every: float,
    shifts: Records,
    progress: Integers,
) -> None:
    """Apply events until they end, `shifts` is full, or the spare tables may not suffice.

    Args:
        places: For each key, the places of its tables in `fields`, and then zeros.
        fields: The tables. The first is never used.
        spare: Places of empty tables, of which the first `progress[SPARE]` are left.
        keys: Each event's row in `places`.
        times: In microseconds.
        values: Ratings or sentiments.
        spans: For each event, where its segments start and end in `members`.
        members: Places in `labels`.
        labels: The distinct segments.
        false_alarm_every: Events of a steady key between false shifts, at least.
        shifts: Filled up to `progress[FOUND]`.
        progress: `progress[DONE]` is the next event.
    """
    most_fields, tested, threshold = places.shape[1], 0, 0.0
    for event in range(progress[DONE], len(keys)):
        if progress[FOUND] == len(shifts) or progress[SPARE] < most_fields:
            return
        key, time, value = keys[event], times[event], values[event]
        if tested != spans[event, 1] - spans[event, 0]:
            # An event tests one segment of each field, however many segments there are.
            tested = spans[event, 1] - spans[event, 0]
            threshold = math.log(RETESTS * false_alarm_every * max(tested, 1))
        found = False
        for member in range(spans[event, 0], spans[event, 1]):
            label, column = labels[members[member]], 0
            while column < most_fields and places[key, column]:
                if fields[places[key, column]]["name"] == label["field"]:
                    break
                column += 1
            if column == most_fields:
                continue
            if places[key, column] == 0:
                progress[SPARE] -= 1
                places[key, column] = spare[progress[SPARE]]
            field = fields[places[key, column]]
            if field["events"] == 0:
                field["name"], field["low"], field["high"] = label["field"], value, value
                field["latest"] = field["faded_time"] = time
            field["low"], field["high"] = min(field["low"], value), max(field["high"], value)
            segment = field["segments"][_place_of(field, label, time)]
            if observe(field, segment, time, value, threshold) and _is_credible(field, segment):
                rival = _rival(fields, places[key], column, segment, time)
                if rival == _NONE and not found:
                    found = True
                    _describe(shifts[progress[FOUND]], segment, event, members[member])
                if rival != _STRONGER:
                    segment["state"], segment["score"] = FALLEN, 0.0
            _add_to_field(field, time, value)
        progress[FOUND] += found
        progress[DONE] = event + 1


@inner_kernel
def _rival(fields: Records, places: NDArray[np.int32], column: int, segment: Any, time: int) -> int:
    """Whether a segment of another field accounts for this fall, as a country does for a language.

    If one was reported at about the same time, this is the same episode. If one has more
    evidence, it is left to that one's next event.
    """
    own, rival = run_evidence(fields[places[column]], segment), _NONE
    for other in range(len(places)):
        if other == column or places[other] == 0:
            continue
        field = fields[places[other]]
        for place in range(MOST_VALUES):
            each = field["segments"][place]
            if each["state"] == FALLEN:
                if abs(each["began"] - segment["began"]) <= SHORTEST_EPISODE:
                    return _REPORTED
            elif time - each["began"] <= SHORTEST_EPISODE and run_evidence(field, each) > own:
                rival = _STRONGER
    return rival


@inner_kernel
def _describe(shift: Any, segment: Any, event: int, label: int) -> None:
    shift["event"], shift["label"] = event, label
    shift["began"], shift["events"] = segment["began"], int(segment["events"])
    shift["before"], shift["is_new"] = segment["mean"], segment["state"] != ORDINARY
    shift["after"] = shift["before"] + segment["sum"] / (segment["events"] * 1.0)


@inner_kernel
def _is_credible(field: Any, segment: Any) -> bool:
    """False for an unordered version that too few people have. It then learns its own level."""
    if segment["state"] != UNORDERED:
        return True
    if segment["events"] < 20:
        return False
    if segment["events"] >= UNORDERED_SHARE * (segment["events"] + segment["others"]):
        return True
    segment["state"], segment["score"] = ORDINARY, 0.0
    segment["weight"] = segment["rest_weight"] = 1.0
    return False


@inner_kernel
def _place_of(field: Any, label: Any, time: int) -> int:
    """Count a value, and give its place in the table, which may be taken from another."""
    values, counts = field["values"], field["counts"]
    # With no branch, the whole table is compared in a few instructions.
    match, wanted = 0, label["value"]
    for place in range(MOST_VALUES):
        match += (values[place] == wanted) * (place + 1)
    if match:
        counts[match - 1] += 1
        segment = field["segments"][match - 1]
        is_new = segment["state"] == SUCCESSOR or segment["state"] == UNORDERED
        if is_new and segment["seen"] >= max(0.75 * segment["weight"], FULL_BASELINE):
            segment["state"] = ORDINARY
        return match - 1
    rarest = busiest = 0
    for place in range(1, MOST_VALUES):
        if counts[place] < counts[rarest]:
            rarest = place
        if counts[place] > counts[busiest]:
            busiest = place
    state = ORDINARY
    if label["rank"] > field["ranks"][busiest] >= 0 and field["events"] >= SUCCESSOR_AFTER:
        state = SUCCESSOR
    elif label["rank"] > 0 and field["events"] >= UNORDERED_AFTER:
        state = UNORDERED
    values[rarest], field["ranks"][rarest] = label["value"], label["rank"]
    counts[rarest] += 1
    segment = field["segments"][rarest]
    segment["state"], segment["began"] = state, time
    segment["field_events"], segment["field_sum"] = field["events"], field["sum"]
    segment["score"] = segment["events"] = segment["unpaired"] = 0.0
    segment["echo"] = segment["seen"] = 0.0
    segment["mean"] = segment["rest_mean"] = segment["rest_latest"] = field["mean"]
    segment["preceding"] = field["mean"]
    segment["variance"] = field["variance"]
    inherited = 0.0 if state == ORDINARY else min(field["weight"], MOST_INHERITED)
    segment["weight"] = segment["rest_weight"] = inherited
    return rarest


@inner_kernel
def _add_to_field(field: Any, time: int, value: float) -> None:
    field["events"] += 1
    field["sum"] += value
    field["recent"] += (value - field["recent"]) / 16
    if time > field["latest"]:
        kept = field["weight"] * (1 - (time - field["latest"]) / MEMORY)
        field["weight"], field["latest"] = max(kept, min(field["weight"], FULL_BASELINE)), time
    field["weight"] += 1
    residual, step = value - field["mean"], 1 / field["weight"]
    field["mean"] += step * residual
    field["variance"] = (1 - step) * (field["variance"] + step * residual * residual)
    events = field["events"] - field["faded_events"]
    # A feed whose clock stands still must forget too.
    if events >= FADE_EVENTS and (time - field["faded_time"] >= FADE_TIME or events >= 2**20):
        field["faded_events"], field["faded_time"] = field["events"], time
        for place in range(MOST_VALUES):
            field["counts"][place] >>= 1
        field["residuals"] *= 0.8
        field["squares"] *= 0.8
        field["products"] *= 0.8
