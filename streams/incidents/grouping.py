"""Incidents of many keys that moved together, as one entry for a person to read.

An incident's cause lies in a window of time, from a little before its estimated beginning until
it was noticed. Incidents of one kind are a group when their windows share a moment, and far more
of them do than at the times around it. So a large feed's everyday incidents stay apart.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdshift.streams.incidents.incident import Incident, Segment, worst_first

FEWEST_KEYS = 4
"""So few are a group only if they are half of the feed."""
TIMES_THE_USUAL = 3
"""Incidents bunch more than chance would have it, so a group must also be this many times usual."""
LEAST_SURPRISE = 16
"""As a Poisson log-likelihood ratio. Where incidents are rare, it takes nine keys."""
LEAST_USUAL = 0.5
USUAL_SHARE_OF_KEYS = 0.002
"""Taken to have an incident opening at any moment, until there is a past to compare with."""
SILENT_SHARE = 0.02
"""Activity below this share of what it was is called a silence."""

# The times to compare a moment with, in typical windows from it.
_AROUND = np.outer([-1, 1], np.geomspace(2.1, 29, 8)).ravel()
_FEWEST_AROUND = 4
_CLOCK_STEPS = (1, 60, 3_600, 86_400)


class IncidentGroup(NamedTuple):
    """One entry: a lone incident with its own summary, or many, worst first, with one for all."""

    incidents: tuple[Incident, ...]
    summary: str

    @property
    def worst(self) -> Incident:
        """The incident that gives the entry its severity, direction and place."""
        return self.incidents[0]


class _Kind(NamedTuple):
    headline: str
    movement: str
    segment: Segment | None


def group_incidents(incidents: Iterable[Incident], keys: int = 0) -> list[IncidentGroup]:
    """Every incident in exactly one entry, the worst entry first.

    Pass all the incidents that are known and filter afterwards, since the others show what is
    usual. `keys` is how many the feed has; without it, a small feed's few keys are never a group.
    """
    ranked = worst_first(incidents)
    kinds: dict[_Kind, list[int]] = defaultdict(list)
    for rank, incident in enumerate(ranked):
        kinds[_kind(incident)].append(rank)
    starts, ends = _windows(ranked)
    entries = {rank: IncidentGroup((one,), one.summary) for rank, one in enumerate(ranked)}
    for kind, ranks in kinds.items():
        for places in _bursts(starts[ranks], ends[ranks], (starts.min(), ends.max()), keys):
            members = [ranks[place] for place in places]
            together = tuple(ranked[rank] for rank in members)
            if (count := len({incident.key for incident in together})) >= FEWEST_KEYS:
                entries[members[0]] = IncidentGroup(together, _summary(kind, count))
                for rank in members[1:]:
                    del entries[rank]
    return list(entries.values())


def _kind(incident: Incident) -> _Kind:
    if incident.monitors[0] == "volume" and incident.peak <= SILENT_SHARE * incident.before:
        return _Kind("", "fell silent", incident.segment)
    movement = "fell" if incident.peak < incident.before else "rose"
    return _Kind(incident.headline, movement, incident.segment)


def _summary(kind: _Kind, keys: int) -> str:
    where = f", in {kind.segment.field} {kind.segment.value}" if kind.segment else ""
    if not kind.headline:
        return f"{keys:,} keys {kind.movement} together{where}"
    return (
        f"{kind.headline.removesuffix(' a day')} {kind.movement} for {keys:,} keys together{where}"
    )


def _windows(incidents: list[Incident]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    began = np.array([incident.began.timestamp() for incident in incidents])
    noticed = np.maximum([incident.noticed.timestamp() for incident in incidents], began)
    # A time that is only a date stands for its whole day, and likewise an hour or a minute.
    step = np.full(len(began), 1e-3)
    for seconds in _CLOCK_STEPS:
        step[(began % seconds == 0) & (noticed % seconds == 0)] = seconds
    return began - (noticed - began) / 2, noticed + step


def _bursts(
    starts: NDArray[np.float64], ends: NDArray[np.float64], known: tuple[float, float], keys: int
) -> Iterator[list[int]]:
    """The places of the windows in each burst. `known` is the span in which incidents are known."""
    if len(starts) < FEWEST_KEYS:
        return
    opened, closed = np.sort(starts), np.sort(ends)

    def open_at(times: NDArray[np.float64]) -> NDArray[np.intp]:
        return np.searchsorted(opened, times, "right") - np.searchsorted(closed, times, "right")

    around = opened[:, None] + np.median(ends - starts) * _AROUND
    seen = (around >= known[0]) & (around < known[1])
    counts = np.sort(np.where(seen, open_at(around), np.inf))
    medians = counts[np.arange(len(counts)), seen.sum(axis=1) // 2]
    usual = np.where(seen.sum(axis=1) >= _FEWEST_AROUND, medians, USUAL_SHARE_OF_KEYS * keys)

    depths, free = open_at(opened), np.ones(len(starts), bool)
    owners = np.argsort(starts)
    moments = np.flatnonzero(_stands_out(depths, usual, keys))
    for moment in moments[np.argsort(-depths[moments], kind="stable")].tolist():
        if not free[owners[moment]]:
            continue
        time = opened[moment]
        core = free & (starts <= time) & (time < ends)
        if _stands_out(core.sum(), usual[moment], keys):
            # Beginnings are estimates, so some windows just miss the moment.
            reach = np.median((ends - starts)[core]) / 2
            members = free & (starts <= time + reach) & (time < ends + reach)
            free &= ~members
            yield np.flatnonzero(members).tolist()


def _stands_out(
    count: NDArray[np.intp] | np.intp, usual: NDArray[np.float64], keys: int
) -> NDArray[np.bool_]:
    expected = np.maximum(usual, LEAST_USUAL)
    surprise = count * np.log(np.maximum(count, 1) / expected) - (count - expected)
    many = (surprise >= LEAST_SURPRISE) | ((keys > 0) & (2 * count >= keys))
    stands_out: NDArray[np.bool_] = many & (
        count >= np.maximum(FEWEST_KEYS, TIMES_THE_USUAL * expected)
    )
    return stands_out
