"""Which segments carry a change of a mean, or a surge, between two samples of events.

With p a segment's share of the events, m its mean and r the mean of the rest, before (0) and
during (1), the change of the overall mean is exactly

    Δ = p₁·(m₁ − m₀)  +  (p₁ − p₀)·(m₀ − r₀)  +  (1 − p₁)·(r₁ − r₀)
        its own change    the change of mix       the change of the rest

The rest is split in the same way to find a second segment. So one that only overlaps the first,
as a language does a country, has nothing left to explain.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdshift.jit.decorators import Flags, Floats

MOST_NAMED = 3
CHANCE = 0.01
"""How often any of the segments may stand out by chance."""
FEWEST_EVENTS = 5
LEAST_CONTRIBUTION = 0.1
"""The part of the change that a segment must carry to be worth naming."""
MOST_LEFT = 0.65
"""Without the named segments, the change must shrink to this part of itself."""
LEAST_EXCESS = 0.4
"""The part of a surge's events that a segment must have beyond its usual proportion to the rest."""


class Sample(NamedTuple):
    """Events: each one's value, and a row for each field with its segment's number, or −1."""

    values: Floats
    segments: NDArray[np.int64]

    def where(self, chosen: Flags) -> "Sample":
        """The chosen events."""
        return Sample(self.values[chosen], self.segments[:, chosen])

    def within(self, segment: int) -> Flags:
        """Whether each event is in this segment."""
        inside: Flags = np.asarray((self.segments == segment).any(axis=0))
        return inside

    def without(self, segment: int) -> "Sample":
        """The events of the other segments."""
        return self.where(~self.within(segment))


class Carrier(NamedTuple):
    """A segment's number, its part of the change, and whether that is mostly its own change."""

    segment: int
    share_of_change: float
    own: bool


class Parts(NamedTuple):
    """The three terms of Δ."""

    own: float
    mix: float
    rest: float


def decompose(before: Sample, during: Sample, segment: int) -> Parts:
    """Split the change of the mean. A group with no past is given the overall mean as its past.

    >>> before = Sample(np.array([4.0, 2.0]), np.array([[0, 1]]))
    >>> decompose(before, Sample(np.array([4.0, 1.0, 1.0, 1.0]), np.array([[0, 1, 1, 1]])), 1)
    Parts(own=-0.75, mix=-0.5, rest=0.0)
    """
    was, now, overall = before.within(segment), during.within(segment), before.values.mean()
    m0, r0 = mean_or(before.values[was], overall), mean_or(before.values[~was], overall)
    m1, r1 = mean_or(during.values[now], m0), mean_or(during.values[~now], r0)
    p0, p1 = float(was.mean()), float(now.mean())
    return Parts(p1 * (m1 - m0), (p1 - p0) * (m0 - r0), (1 - p1) * (r1 - r0))


def mean_or(values: Floats, otherwise: float) -> float:
    """The mean of the values that are not NaN, if there are any."""
    known = values[~np.isnan(values)]
    return float(known.mean() if len(known) else otherwise)


def carriers_of_fall(
    before: Sample, during: Sample, is_version: Flags, known: int | None = None
) -> list[Carrier]:
    """The segments that carry a fall of the mean, the largest first. Negate the values for a rise.

    Args:
        before: Events before the fall, at least one, and none with NaN.
        during: Those since.
        is_version: For each segment, whether it is a version.
        known: A segment that is known to have fallen. It comes first, whatever the samples say.
    """
    change = during.values.mean() - before.values.mean()
    floor = min(before.values.min(), during.values.min())
    found: list[Carrier] = []
    kept, left_before, left_during = 0, before, during
    while len(found) < MOST_NAMED and len(left_before.values) and len(left_during.values):
        is_known = known is not None and not found
        segment = known if is_known else _most_evident(left_before, left_during, is_version)
        if segment is None:
            break
        parts = decompose(left_before, left_during, segment)
        carried = (parts.own + parts.mix) * len(left_during.values) / len(during.values)
        share = float(np.clip(carried / change, 0, 1)) if change < 0 else float(is_known)
        if share < LEAST_CONTRIBUTION and not is_known:
            break
        found.append(Carrier(segment, share, is_known or parts.own <= parts.mix))
        left_before, left_during = left_before.without(segment), left_during.without(segment)
        if is_known or _fall(left_before, left_during, floor) <= MOST_LEFT * _fall(
            before, during, floor
        ):
            kept = len(found)
    first = int(known is not None)
    others = found[first:kept]
    if known is not None and before.within(known).any():
        # It may have been found by way of a part of it, as a language by one of its countries.
        inside = before.where(before.within(known)), during.where(during.within(known))
        others += [
            part._replace(share_of_change=part.share_of_change * found[0].share_of_change)
            for part in carriers_of_fall(*inside, is_version)
            if part.segment not in {each.segment for each in found[:kept]}
        ]
    return (found[:first] + sorted(others, key=lambda each: -each.share_of_change))[:MOST_NAMED]


def carrier_of_surge(before: Sample, during: Sample, is_version: Flags) -> int | None:
    """The segment from which a surge's extra events clearly come, if there is one.

    It is never a version, since those take over from each other with or without a surge.
    """
    was, now = _Groups.of(before, len(is_version)), _Groups.of(during, len(is_version))
    with np.errstate(all="ignore"):
        excess = 1 - (1 - now.share) / (1 - was.share)
        clear = _growth(was, now) > _critical(now.events >= FEWEST_EVENTS)
    clear &= (excess >= LEAST_EXCESS) & (now.events >= FEWEST_EVENTS) & ~is_version
    return int(np.argmax(np.where(clear, excess - was.share, -np.inf))) if clear.any() else None


class _Groups(NamedTuple):
    """For every segment of a sample, its events and those of the rest."""

    events: Floats
    others: Floats
    share: Floats
    gap: Floats
    """m − r."""
    gap_variance: Floats
    """In units of one event's variance."""

    @classmethod
    def of(cls, sample: Sample, segments: int) -> "_Groups":
        numbers, total = sample.segments.ravel() + 1, len(sample.values)
        values = np.tile(sample.values, len(sample.segments))
        events = np.bincount(numbers, minlength=segments + 1)[1:].astype(float)
        sums, others = np.bincount(numbers, values, segments + 1)[1:], total - events
        with np.errstate(all="ignore"):
            gap = sums / events - (sample.values.sum() - sums) / others
            return cls(events, others, events / total, gap, 1 / events + 1 / others)


def _fall(before: Sample, during: Sample, floor: float) -> float:
    """A fall as a part of the room there was to fall, so that a low segment's counts in full."""
    level = mean_or(before.values, floor)
    return (level - mean_or(during.values, level)) / (level - floor) if level > floor else 0.0


def _growth(was: _Groups, now: _Groups) -> Floats:
    """The z-score of each segment's change of share."""
    before, during = was.events + was.others, now.events + now.others
    pooled = (was.events + now.events) / (before + during)
    scores: Floats = (now.share - was.share) / np.sqrt(
        pooled * (1 - pooled) * (1 / before + 1 / during)
    )
    return scores


def _critical(tested: Flags) -> float:
    """Bonferroni's bound on the z-scores of these segments."""
    return float(-NormalDist().inv_cdf(CHANCE / max(int(tested.sum()), 1) / 2))


def _most_evident(before: Sample, during: Sample, is_version: Flags) -> int | None:
    """The segment that most clearly fell against the rest, or lowered the mean by its share."""
    was, now = _Groups.of(before, len(is_version)), _Groups.of(during, len(is_version))
    deviation = max(before.values.std(), during.values.std())
    fall = before.values.mean() - during.values.mean()
    # A fall that chance would give needs no explaining.
    if fall <= 2 * deviation * np.sqrt(1 / len(before.values) + 1 / len(during.values)):
        return None
    had, has = was.events >= FEWEST_EVENTS, now.events >= FEWEST_EVENTS
    critical = _critical(had | has)
    with np.errstate(all="ignore"):
        growth = _growth(was, now)
        fell = (was.gap - now.gap) / np.sqrt(was.gap_variance + now.gap_variance) / deviation
        low = -now.gap / np.sqrt(now.gap_variance) / deviation
        high = was.gap / np.sqrt(was.gap_variance) / deviation
    tests = (
        (had & has, fell, 1.0),
        (has & (growth > critical), low, 1.0),
        # When one share grows another shrinks, and the one that grew says more. That an old version
        # goes out of use says nothing.
        (had & ~is_version & (growth < -critical), high, 0.01),
    )
    evidence = np.max([np.where(may & (z > critical), z * w, 0) for may, z, w in tests], axis=0)
    # A version that replaced all others as the fall began leaves nothing to compare it with.
    evidence[is_version & has & (now.others < FEWEST_EVENTS) & (was.share < 0.05)] += critical
    return int(evidence.argmax()) if evidence.any() else None
