"""Reviews that make incidents, and the comparison of a service's incidents with a scan's."""

import zlib
from collections import deque
from itertools import count

from crowdshift.producers.simulators import simulate

SAMPLED = ("terms", "segments", "examples")
"""These come from a sample of events, which a snapshot or a lack of memory may thin."""
MOST_LOST = 0.25
"""A slow trial outgrows a checkpoint's room for samples, so this share of them may be lost."""


def reviews(seed):
    """Three apps' reviews: a bad version that is mended, a bad week in a small country, and a bad
    version that stays.
    """
    return simulate("ratings", seed=seed, events=12_000, keys=3, reviews=True, changing=1)


class ReviewFeed:
    """One run of `reviews` after another, each on new keys."""

    def __init__(self, route, seed):
        self._names, self._seed, self._waiting = (f"{route}-{n}" for n in count()), seed, deque()

    def __iter__(self):
        return self

    def __next__(self):
        if not self._waiting:
            name = next(self._names)
            run = reviews(zlib.crc32(f"{self._seed} {name}".encode()))
            self._waiting.extend(event | {"key": f"{name}-{event['key']}"} for event in run)
        return self._waiting.popleft()

    def rest_of_run(self):
        """So that even a short trial has every kind of incident."""
        rest, self._waiting = [next(self), *self._waiting], deque()
        return rest


def incident_differences(expected, held):
    """Where the incident lines that services hold differ from those of a scan."""
    found = {incident["id"]: incident for incident in held}
    if len(found) < len(held):
        yield f"{len(held) - len(found)} incidents are held twice"
    lost = []
    for incident in expected:
        name = f"incident {incident['id']} of {incident['key']}"
        if not (other := found.pop(incident["id"], None)):
            yield f"{name} is missing"
            continue
        for field, value in incident.items():
            if field not in SAMPLED and other[field] != value:
                yield f"{name}: {field} is {other[field]!s:.80}, not {value!s:.80}"
        lost += (f"{name} has lost its {p}" for p in SAMPLED if incident[p] and not other[p])
    if len(lost) > MOST_LOST * sum(bool(each[part]) for each in expected for part in SAMPLED):
        yield from lost
    for incident in found.values():
        yield f"incident {incident['id']} of {incident['key']} is not one of scan's"


def incident_figures(incidents):
    """How many there are of the kinds that a comparison should include."""
    return {
        "incidents": len(incidents),
        "ended incidents": sum(bool(each["ended"]) for each in incidents),
        "incidents with terms": sum(bool(each["terms"]) for each in incidents),
        "incidents of a segment": sum(bool(each["segment"]) for each in incidents),
    }
