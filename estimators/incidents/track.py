"""A key's track: its past in a fixed number of points, and the step that its events are filling.

An alarm comes after its change, so an incident needs the events just before it. While one is open,
each finished step is also handed to the caller, who says how long the next may be.
"""

from typing import NamedTuple

import numpy as np

from crowdshift.estimators.incidents.times import HOUR
from crowdshift.jit.decorators import Flags, Floats, Integers, Records, bare_kernel, inline_kernel
from crowdshift.jit.prefetch import AHEAD, prefetch

POINTS = 16
STEP_EVENTS = 8
"""In a step of a key with no open incident."""
BLOCK_OPINIONS = 128
"""A key's swing is measured on the means of this many opinions."""
MOST_BLOCKS = 256
"""The swing forgets older ones, and the noise forgets after as many opinions."""
_LEVEL_BLOCKS = 8
_LARGEST_SURPRISE = 9.0
_MOST_BEHIND, _WELL_BEFORE = 12, HOUR
_ONE_INSTANT = 8
"""A step ends within one instant, such as a date, only at this many times its size."""

TRACK = np.dtype(
    [
        ("clock", np.int64),  # the latest time
        ("due", np.int64),  # with an open incident, the step ends before this time
        ("most", np.int32),  # and at this many events; 0 with none
        ("events", np.int32),
        ("amount", np.float64),  # of activity: 1 for an event, or the value of a count
        ("weight", np.float64),  # the number of opinions, with their sum and sum of squares
        ("total", np.float64),
        ("squares", np.float64),
        ("previous", np.float64),
        ("noise", np.float64),  # the variance of one opinion
        ("lowest", np.float64),
        ("highest", np.float64),
        ("heard_at", np.float64),  # by the wall clock
        ("opinions", np.int32),  # so far, up to MOST_BLOCKS
        ("source", np.int16),  # the kind of opinion that is followed, from 1
        ("used", np.int8),  # points
        ("behind", np.int8),  # events in a row that were well before the clock
        ("focus_weight", np.float64),  # the same sums of what the caller has put in focus
        ("focus_total", np.float64),
        ("focus_squares", np.float64),
        ("first", np.int64),
        ("block_weight", np.float64),
        ("block_total", np.float64),
        ("blocks", np.float64),
        ("level", np.float64),
        ("swing", np.float64),  # the variance of the true level about `level`
        ("times", np.int64, POINTS),
        ("amounts", np.float32, POINTS),
        ("weights", np.float32, POINTS),
        ("totals", np.float32, POINTS),
        ("swings", np.float32, POINTS),
    ]
)


class TrackedEvents(NamedTuple):
    """Events in order. One whose slot is 0 is passed over, and the focus may be empty."""

    slots: Integers
    times: Integers
    amounts: Floats
    sources: Integers
    """The kind of opinion, from 1; 0 for an event that has none."""
    opinions: Floats
    focus_weights: Floats
    focus_totals: Floats
    flagged: Flags


@bare_kernel
def run_events(tracks: Records, events: TrackedEvents, start: int, now: float) -> int:
    """Add events to their tracks until the caller is needed, and return the place of the stop.

    Place 2i is just before event i, and is a stop if that ends a step of an open incident. Place
    2i + 1 is just after it, and is a stop if it is flagged. `start` is 0, or the last stop + 1.
    """
    count = len(events.slots)
    for index in range(start // 2, count):
        prefetch(tracks, events.slots[min(index + 2 * AHEAD, count - 1)])
        if not events.slots[index]:
            continue
        track, time = tracks[events.slots[index]], events.times[index]
        if not track["used"] and not track["events"] and not track["most"]:
            track["first"], track["clock"] = time, time
        if 2 * index >= start and _ends_step(track, time):
            if track["most"]:
                return 2 * index
            _end_step(track)
        track["behind"] = track["behind"] + 1 if time < track["clock"] - _WELL_BEFORE else 0
        if track["behind"] >= _MOST_BEHIND:
            _set_back(track, time)
        track["clock"], track["heard_at"] = max(track["clock"], time), now
        track["events"] += 1
        track["amount"] += events.amounts[index]
        if events.sources[index]:
            _add_opinion(track, events.sources[index], events.opinions[index])
        if len(events.focus_weights) and events.focus_weights[index] > 0:
            weight, total = events.focus_weights[index], events.focus_totals[index]
            track["focus_weight"] += weight
            track["focus_total"] += total
            track["focus_squares"] += total * total / weight
        if events.flagged[index]:
            return 2 * index + 1
    return 2 * count


@bare_kernel
def end_step(tracks: Records, slot: int) -> None:
    """Make a point of the step that a key is filling, and start the next."""
    _end_step(tracks[slot])


@inline_kernel
def _ends_step(track: np.void, time: int) -> bool:
    size = track["most"] if track["most"] else STEP_EVENTS
    if time <= track["clock"]:
        return bool(track["events"] >= _ONE_INSTANT * size)
    if track["most"]:
        return bool(track["events"] >= size or time >= track["due"])
    return bool(track["events"] >= size or track["amount"] >= size)


@inline_kernel
def _set_back(track: np.void, time: int) -> None:
    """The clock was set by a misdated event, and would stand still until its date."""
    track["clock"], track["first"], track["behind"] = time, min(track["first"], time), 0
    for point in range(track["used"]):
        track["times"][point] = min(track["times"][point], time)


@inline_kernel
def _add_opinion(track: np.void, source: int, opinion: float) -> None:
    """The noise is the mean of (xₙ − xₙ₋₁)²/2, which a shift of the level hardly touches."""
    if not track["source"]:
        track["source"], track["lowest"], track["highest"] = source, opinion, opinion
    elif source != track["source"]:
        return
    else:
        track["opinions"] = min(track["opinions"] + 1, MOST_BLOCKS)
        jump = opinion - track["previous"]
        track["noise"] += (jump * jump / 2 - track["noise"]) / track["opinions"]
        track["lowest"] = min(track["lowest"], opinion)
        track["highest"] = max(track["highest"], opinion)
    track["previous"] = opinion
    track["weight"] += 1.0
    track["total"] += opinion
    track["squares"] += opinion * opinion


@inline_kernel
def _end_step(track: np.void) -> None:
    if not track["events"]:
        return
    if track["used"] == POINTS:
        _merge_points(track)
    _add_to_swing(track)
    point = track["used"]
    track["times"][point], track["amounts"][point] = track["clock"], track["amount"]
    track["weights"][point], track["totals"][point] = track["weight"], track["total"]
    track["swings"][point] = track["swing"]
    track["used"], track["events"], track["amount"] = point + 1, 0, 0.0
    track["weight"], track["total"], track["squares"] = 0.0, 0.0, 0.0
    track["focus_weight"], track["focus_total"], track["focus_squares"] = 0.0, 0.0, 0.0


@inline_kernel
def _merge_points(track: np.void) -> None:
    """Join the two neighbours that are smallest beside the activity that has come after them."""
    amounts, later = track["amounts"], float(STEP_EVENTS)
    best, best_size, best_later = 0, 1.0, 0.0
    for point in range(POINTS - 2, -1, -1):
        size = float(amounts[point]) + float(amounts[point + 1])
        if size * best_later <= best_size * later:
            best, best_size, best_later = point, size, later
        later += float(amounts[point + 1])
    amounts[best + 1] += amounts[best]
    track["weights"][best + 1] += track["weights"][best]
    track["totals"][best + 1] += track["totals"][best]
    for point in range(best, POINTS - 1):
        track["times"][point], amounts[point] = track["times"][point + 1], amounts[point + 1]
        track["weights"][point] = track["weights"][point + 1]
        track["totals"][point] = track["totals"][point + 1]
        track["swings"][point] = track["swings"][point + 1]
    track["used"] = POINTS - 1


@inline_kernel
def _add_to_swing(track: np.void) -> None:
    """swing = the mean over blocks of (block's mean − slow level)² − the part due to noise.

    One block counts for at most nine times what was expected, so that a single old incident does
    not make a key look restless for good.
    """
    track["block_weight"] += track["weight"]
    track["block_total"] += track["total"]
    if track["block_weight"] < BLOCK_OPINIONS:
        return
    blocks, error = track["blocks"], track["block_total"] / track["block_weight"] - track["level"]
    if blocks:
        chance = track["noise"] / track["block_weight"] * (1 + 1 / min(blocks, 2 * _LEVEL_BLOCKS))
        surprise = min(error * error, _LARGEST_SURPRISE * (chance + max(track["swing"], 0.0)))
        track["swing"] += (surprise - chance - track["swing"]) / blocks
    track["level"] += error / min(blocks + 1, _LEVEL_BLOCKS)
    track["blocks"] = min(blocks + 1, MOST_BLOCKS)
    track["block_weight"], track["block_total"] = 0.0, 0.0
