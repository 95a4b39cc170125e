"""Gathers a key's events into a fixed number of points: fine near its alarms and its latest event.

A point is a row of numbers: the time of its last event, how many events it has, and their sums.
The point that a key is filling is kept apart, with the events that it may take in a last column,
so that most events touch nothing else.
"""

import numpy as np
from numpy.typing import NDArray

from crowdshift.jit.decorators import Flags, Floats, Integers, bare_kernel
from crowdshift.jit.prefetch import AHEAD, prefetch

TIME, EVENTS, SUMS = range(3)
"""Columns of a point."""

START, SIZE, USED, PASSED, COARSENESS, ALARMED_AT, ALARMS, ANCHORS = range(8)
"""Columns of a key's header: where its finished points are, and how many events they have."""
MOST_ANCHORS = 4
"""How many of a key's latest alarms keep fine points around them."""
HEADER_WIDTH = ANCHORS + MOST_ANCHORS

_WIDEST_NEW_POINT = 12.0
_EVEN_PARTS = 24
_NEAR = 8.0


@bare_kernel
def add_to_points(
    slots: NDArray[np.int32],
    headers: Floats,
    filling: Floats,
    points: Floats,
    rows: Integers,
    times: Integers,
    alarmed: Flags,
    amounts: Floats,
    columns: Integers,
    enough: float,
) -> None:
    """Add each event to its key's points. The slot of a key that has none is 0.

    After n events of a key, a new point takes min(1 + n/4, 12) events. It ends sooner at an alarm,
    or once its first sum reaches `enough`. When all of a key's points are used, neighbours that
    come after p events are merged while their events together are at most

        coarseness · min(n/24, n − p + 8, |p − a| + 1 for each anchor a)

    where an anchor is the event count at a recent alarm. `amounts[part, event]` is added to the
    sum `columns[part, event]`, or to the sum `part` if there are no `columns`.
    """
    last, width = len(rows) - 1, points.shape[1]
    for event in range(last + 1):
        prefetch(slots, rows[min(event + 2 * AHEAD, last)])
        prefetch(filling, slots[rows[min(event + AHEAD, last)]])
        slot = slots[rows[event]]
        if not slot:
            continue
        held = filling[slot, EVENTS]
        if held >= filling[slot, width] or alarmed[event] or filling[slot, SUMS] >= enough:
            first, total = int(headers[slot, START]), headers[slot, PASSED] + held
            end = first + int(headers[slot, USED])
            if held:
                for column in range(width):
                    points[end, column], filling[slot, column] = filling[slot, column], 0.0
                end += 1
            filling[slot, width] = min(1.0 + total / 4, _WIDEST_NEW_POINT)
            if alarmed[event]:
                headers[slot, ANCHORS + int(headers[slot, ALARMS]) % MOST_ANCHORS] = total
                headers[slot, ALARMS] += 1
                filling[slot, width] = 1.0
            if end - first == headers[slot, SIZE]:
                # Merge neighbours, more and more freely, until a third of the points are spare.
                coarseness = max(0.9 * headers[slot, COARSENESS], _EVEN_PARTS / (end - first))
                while 3 * (end - first) > 2 * headers[slot, SIZE]:
                    # The first event stays apart, since it says when the history begins.
                    kept, passed = first + 1, points[first, EVENTS] + points[first + 1, EVENTS]
                    for point in range(first + 2, end):
                        reach = min(total / _EVEN_PARTS, total - passed + _NEAR)
                        for anchor in range(min(int(headers[slot, ALARMS]), MOST_ANCHORS)):
                            reach = min(reach, abs(passed - headers[slot, ANCHORS + anchor]) + 1)
                        passed += points[point, EVENTS]
                        if points[kept, EVENTS] + points[point, EVENTS] <= coarseness * reach:
                            points[kept, TIME] = points[point, TIME]
                            for column in range(EVENTS, width):
                                points[kept, column] += points[point, column]
                        else:
                            kept += 1
                            for column in range(width):
                                points[kept, column] = points[point, column]
                    headers[slot, COARSENESS], end = coarseness, kept + 1
                    coarseness *= 1.25
            headers[slot, USED], headers[slot, PASSED] = end - first, total
        filling[slot, TIME] = times[event]
        filling[slot, EVENTS] += 1.0
        for part in range(len(amounts)):
            column = columns[part, event] if len(columns) else part
            filling[slot, SUMS + column] += amounts[part, event]
