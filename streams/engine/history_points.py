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
"""Columns of a key's head: where its finished points are, and how many events they have."""
MOST_ANCHORS = 4
"""How many of a key's latest alarms keep fine points around them."""
HEAD_WIDTH = ANCHORS + MOST_ANCHORS

_WIDEST_NEW_POINT = 12.0
_EVEN_PARTS = 24
_NEAR = 8.0


@bare_kernel
def gather(
    homes: NDArray[np.int32],
    heads: Floats,
    filling: Floats,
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
        prefetch(filling, homes[rows[min(event + AHEAD, last)]])
        home = homes[rows[event]]
        if not home:
            continue
        held = filling[home, EVENTS]
        if held >= filling[home, width] or alarmed[event] or filling[home, SUMS] >= enough:
            first, total = int(heads[home, START]), heads[home, PASSED] + held
            end = first + int(heads[home, USED])
            if held:
                for column in range(width):
                    points[end, column], filling[home, column] = filling[home, column], 0.0
                end += 1
            filling[home, width] = min(1.0 + total / 4, _WIDEST_NEW_POINT)
            if alarmed[event]:
                heads[home, ANCHORS + int(heads[home, ALARMS]) % MOST_ANCHORS] = total
                heads[home, ALARMS] += 1
                filling[home, width] = 1.0
            if end - first == heads[home, SIZE]:
                # Merge neighbours, more and more freely, until a third of the points are spare.
                coarseness = max(0.9 * heads[home, COARSENESS], _EVEN_PARTS / (end - first))
                while 3 * (end - first) > 2 * heads[home, SIZE]:
                    # The first event stays apart, since it says when the history begins.
                    kept, passed = first + 1, points[first, EVENTS] + points[first + 1, EVENTS]
                    for point in range(first + 2, end):
                        reach = min(total / _EVEN_PARTS, total - passed + _NEAR)
                        for anchor in range(min(int(heads[home, ALARMS]), MOST_ANCHORS)):
                            reach = min(reach, abs(passed - heads[home, ANCHORS + anchor]) + 1)
                        passed += points[point, EVENTS]
                        if points[kept, EVENTS] + points[point, EVENTS] <= coarseness * reach:
                            points[kept, TIME] = points[point, TIME]
                            for column in range(EVENTS, width):
                                points[kept, column] += points[point, column]
                        else:
                            kept += 1
                            for column in range(width):
                                points[kept, column] = points[point, column]
                    heads[home, COARSENESS], end = coarseness, kept + 1
                    coarseness *= 1.25
            heads[home, USED], heads[home, PASSED] = end - first, total
        filling[home, TIME] = times[event]
        filling[home, EVENTS] += 1.0
        for part in range(len(amounts)):
            column = columns[part, event] if len(columns) else part
            filling[home, SUMS + column] += amounts[part, event]
