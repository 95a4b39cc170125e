"""Gathers a key's events into a fixed number of points: fine near its alarms and its latest event.

A point is a row of numbers: the time of its last event, how many events it has, and their sums.
"""

import numpy as np
from numpy.typing import NDArray

from estimators.compiled import Flags, Floats, Integers, Records, bare_kernel
from estimators.prefetch import AHEAD, prefetch

TIME, EVENTS, SUMS = range(3)
ANCHORS = 4
"""How many of a key's latest alarms keep fine points around them."""

HEAD = np.dtype(
    [
        # Places among all points: the key's first, the one that it is filling, and past its last.
        ("start", np.int32),
        ("open", np.int32),
        ("stop", np.int32),
        ("coarseness", np.float32),
        ("events", np.int64),
        ("alarms", np.int64),
        ("anchors", np.float64, (ANCHORS,)),
    ],
    align=True,
)

_WIDEST_NEW_POINT = 12
_EVEN_PARTS = 24
_NEAR = 8.0


@bare_kernel
def gather(
    homes: NDArray[np.int32],
    heads: Records,
    points: Floats,
    rows: Integers,
    times: Integers,
    alarmed: Flags,
    amounts: Floats,
    columns: Integers,
    enough: float,
) -> None:
    """Add each event to its key's points. The home of a key that has none is 0."""
    last, width = len(rows) - 1, points.shape[1]
    for event in range(last + 1):
        prefetch(homes, rows[min(event + 2 * AHEAD, last)])
        prefetch(heads, homes[rows[min(event + AHEAD, last)]])
        prefetch(points, heads[homes[rows[min(event + AHEAD // 2, last)]]]["open"])
        if not homes[rows[event]]:
            continue
        head = heads[homes[rows[event]]]
        place, total = np.int64(head["open"]), head["events"]
        if alarmed[event]:
            head["anchors"][head["alarms"] % ANCHORS] = total
            head["alarms"] += 1
        full = points[place, EVENTS] >= min(1 + total // 32, _WIDEST_NEW_POINT)
        after_alarm = head["anchors"][(head["alarms"] - 1) % ANCHORS] == total - 1
        if total and (full or alarmed[event] or after_alarm or points[place, SUMS] >= enough):
            place += 1
            if place == head["stop"]:
                # Merge neighbours, more and more freely, until a third of the points are spare.
                first = np.int64(head["start"])
                coarseness = max(0.8 * head["coarseness"], 0.05)
                while 3 * (place - first) > 2 * (head["stop"] - first):
                    # The first event stays apart, since it says when the history begins.
                    kept, passed = first + 1, points[first, EVENTS] + points[first + 1, EVENTS]
                    for point in range(first + 2, place):
                        reach = min(total / _EVEN_PARTS, total - passed + _NEAR)
                        for anchor in range(min(head["alarms"], ANCHORS)):
                            reach = min(reach, abs(passed - head["anchors"][anchor]) + _NEAR)
                        size = points[point, EVENTS]
                        passed += size
                        if points[kept, EVENTS] + size <= coarseness * reach:
                            points[kept, TIME] = points[point, TIME]
                            for column in range(EVENTS, width):
                                points[kept, column] += points[point, column]
                        else:
                            kept += 1
                            for column in range(width):
                                points[kept, column] = points[point, column]
                    head["coarseness"], place = coarseness, kept + 1
                    coarseness *= 1.25
            head["open"] = place
            for column in range(width):
                points[place, column] = 0.0
        head["events"] = total + 1
        points[place, TIME] = times[event]
        points[place, EVENTS] += 1.0
        for part in range(len(amounts)):
            column = columns[part, event] if len(columns) else part
            points[place, SUMS + column] += amounts[part, event]
