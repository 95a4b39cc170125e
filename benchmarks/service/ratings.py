"""The ratings that every contender reads: seeded, with skewed popularity and planted changes."""

import json
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.csv as csv

START = 1_600_000_000
CHANGING_SHARE = 0.05
BURST, BURST_CHANGES_AT, BURSTS_AT_ONCE = 200, 140, 20
AUTHORS, REVIEWS = 1_000_003, 50_021
LETTERS = "abcdefghiklmnoprstuvwy"


@dataclass(frozen=True)
class RatingStream:
    """Ratings dated one a second, so that an alarm's time names the event that raised it."""

    keys: np.ndarray
    values: np.ndarray
    first: int = 0
    """The number of the first event, counted from START."""

    def __len__(self):
        return len(self.keys)

    def cut(self, start, stop):
        return RatingStream(self.keys[start:stop], self.values[start:stop], self.first + start)

    @property
    def times(self):
        return START + self.first + np.arange(len(self))

    def write_csv(self, path):
        names = pa.array([f"item-{key}" for key in range(self.keys.max() + 1)]).take(self.keys)
        table = pa.table({"key": names, "time": self.times, "value": self.values})
        csv.write_csv(table, path, csv.WriteOptions(quoting_style="none", quoting_header="none"))
        return path

    def messages(self):
        """Each event's key and JSON."""
        event = b'{"kind":"rating","key":"item-%d","time":%d,"value":%d}'
        rows = zip(self.keys.tolist(), self.times.tolist(), self.values.tolist(), strict=True)
        return [(b"item-%d" % row[0], event % row) for row in rows]

    def full_messages(self):
        """As a shop would write them: with an ISO time, an id, an author and a review."""
        event = (
            b'{"kind":"rating","key":"item-%d","time":"%bZ","value":%d,'
            b'"id":"review-%d","user":"user-%d","text":%b}'
        )
        numbers = self.first + np.arange(len(self))
        # Scattered by number, so that a shorter start of the stream has the same records.
        authors, reviews = numbers * 2_654_435_761 % AUTHORS, numbers * 40_503 % REVIEWS
        times = self.times.astype("datetime64[s]").astype("S19")
        columns = self.keys, times, self.values, numbers, authors, _reviews()[reviews]
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return [(b"item-%d" % row[0], event % row) for row in rows]


def _reviews():
    """Texts as JSON: 5 to 40 of 5,000 made-up words. One in five has escapes and an accent."""
    draw = np.random.default_rng(2)
    words = np.array(["".join(draw.choice(list(LETTERS), n)) for n in draw.integers(2, 9, 5_000)])
    weights = np.cumsum(1 / np.arange(1, len(words) + 1))
    texts = []
    for number, size in enumerate(draw.integers(5, 41, REVIEWS)):
        text = " ".join(words[np.searchsorted(weights, draw.random(size) * weights[-1])].tolist())
        texts.append(json.dumps(text if number % 5 else f'{text}\n"Café"').encode())
    return np.array(texts, object)


def skewed(events, keys, first=0):
    """The key of rank r is drawn in proportion to 1/r. One in 20 loses a star at some moment."""
    draw = np.random.default_rng(0)
    liking = draw.uniform(0.5, 0.9, keys)
    changes_at = np.where(draw.random(keys) < CHANGING_SHARE, draw.random(keys) * events, np.inf)
    weights = np.cumsum(1 / np.arange(1, keys + 1))
    chosen = np.searchsorted(weights, draw.random(events) * weights[-1])
    changed = np.arange(events) >= changes_at[chosen]
    return RatingStream(chosen, 1 + draw.binomial(4, liking[chosen] - 0.25 * changed), first)


def roll_call(keys):
    """One rating of every key, all before START."""
    return RatingStream(np.arange(keys), np.full(keys, 4), -keys)


def rich_in_alarms(events, keys):
    """Skewed ratings, but every third is of a short-lived key that turns from good to bad."""
    ratings = skewed(events, keys)
    draw = np.random.default_rng(1)
    turn, lane = np.divmod(np.arange(len(ratings.keys[::3])), BURSTS_AT_ONCE)
    # The lanes are out of step, so that alarms are spread evenly over the run.
    burst, age = np.divmod(turn + lane * BURST // BURSTS_AT_ONCE, BURST)
    ratings.keys[::3] = keys + burst * BURSTS_AT_ONCE + lane
    ratings.values[::3] = 1 + draw.binomial(4, np.where(age < BURST_CHANGES_AT, 0.85, 0.15))
    return ratings
