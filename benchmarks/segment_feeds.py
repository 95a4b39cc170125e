"""Simulated feeds with segments, for benchmarks/segments.py and the tests."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.streams.events.segments import NAME_END, VALUE_END
from crowdshift.streams.incidents.segment_watch import SegmentWatch
from crowdshift.streams.monitors.tuning import Tuning

DAY = 86_400_000_000
START = 1_767_225_600_000_000
SCALES = {
    "stars": ((1, 2, 3, 4, 5), (0.06, 0.04, 0.08, 0.2, 0.62)),
    "split stars": ((1, 2, 3, 4, 5), (0.2, 0.04, 0.05, 0.09, 0.62)),
    "half stars": (
        np.arange(1, 11) / 2,
        (0.01, 0.02, 0.02, 0.05, 0.06, 0.17, 0.17, 0.26, 0.1, 0.14),
    ),
    "votes": ((0, 1), (0.15, 0.85)),
    "sentiment": ((-1, 0, 1), (0.15, 0.3, 0.55)),
}


@dataclass
class Feed:
    """One key's opinions. `fields` holds each event's value of each field."""

    random: np.random.Generator
    days: np.ndarray
    values: np.ndarray
    fields: dict[str, np.ndarray]
    scale: str

    @classmethod
    def steady(cls, seed, a_day, days, scale="stars", countries=12, skew=0.0):
        """Countries "0", "1" and so on, whose shares fall off as their rank to the power `skew`."""
        random = np.random.default_rng(seed)
        events, shares = round(a_day * days), np.arange(1.0, countries + 1) ** -skew
        country = random.choice(countries, events, p=shares / shares.sum())
        levels, chances = SCALES[scale]
        values = random.choice(np.array(levels, float), events, p=chances)
        return cls(
            random, np.sort(random.uniform(0, days, events)), values, {"country": country}, scale
        )

    def between(self, first, last):
        return (self.days >= first) & (self.days < last)

    def lower(self, chosen, stars):
        """Lower these events' mean by so many quarters of the scale, by giving some the worst."""
        levels, chances = SCALES[self.scale]
        room = (np.dot(levels, chances) - levels[0]) / (levels[-1] - levels[0])
        hit = chosen & (self.random.random(len(self.days)) < stars / 4 / room)
        self.values[hit] = levels[0]
        return self

    def release(self, days, share=1.0, ramp=2.0):
        """Versions 1.0, 1.1 and so on, each spreading from its day towards `share` of the feed."""
        number = np.zeros(len(self.days), int)
        for later, day in enumerate(days, 1):
            reach = share * -np.expm1(-np.maximum(self.days - day, 0) / ramp)
            number[self.random.random(len(number)) < reach] = later
        self.fields["version"] = np.char.add("1.", number.astype(str))
        return self

    def copy_others(self, chance, span, within=None):
        """Let events repeat one of the last few values, of the feed or of their own segment."""
        groups = np.zeros(len(self.days)) if within is None else self.fields[within]
        for group in np.unique(groups):
            events = np.flatnonzero(groups == group)
            back = self.random.integers(1, span + 1, len(events))
            source = np.arange(len(events)) - back * (self.random.random(len(events)) < chance)
            source = np.maximum(source, 0)
            while (source != source[source]).any():
                source = source[source]
            self.values[events] = self.values[events[source]]
        return self

    @property
    def times(self):
        return START + (self.days * DAY).astype(np.int64)

    @property
    def segments(self):
        parts = []
        for name, values in sorted(self.fields.items()):
            parts += [name + NAME_END, pa.array(values).cast(pa.string()), VALUE_END]
        return pc.binary_join_element_wise(*parts, "")

    def shifts(self, **tuning):
        numbers = np.zeros(len(self.days), np.int64)
        return SegmentWatch(Tuning(**tuning)).apply(numbers, self.times, self.values, self.segments)
