"""Delay, false shifts, attribution, speed and memory of the segments' watch.

    python -m benchmarks.segments [delay|major|steady|naming|cost] [--tuning]

With `--tuning` it runs the seeds that were in view while the constants were chosen. Without, it
runs others, and adds the cases that were set aside, which are marked with a star.
"""

import sys
import time
from functools import partial

import numpy as np
import pyarrow as pa

from benchmarks.segment_feeds import Feed
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.incidents.attribution import attribute
from crowdshift.streams.incidents.segment_watch import SegmentWatch
from crowdshift.streams.monitors.tuning import Tuning
from crowdshift.streams.settings import EngineSettings

TUNING = "--tuning" in sys.argv
FIRST_SEED = 0 if TUNING else 10_000
RATES, ONSET, STEADY_EVENTS = (50, 200, 1_000, 5_000), 21, 1_000_000
TROUBLED = ("country", "3"), ("version", "1.1")
RATING_SCALES = {"stars": "1:5", "split stars": "1:5", "half stars": "0.5:5:0.5", "votes": "0:1"}


def in_view(cases):
    return {name: case for name, case in cases.items() if not (TUNING and name.endswith("*"))}


def bad_week(feed, stars):
    return feed.lower((feed.fields["country"] == 3) & feed.between(ONSET, ONSET + 7), stars)


def bad_version(feed, stars):
    feed.release([ONSET], share=0.15, ramp=0.5)
    return feed.lower(feed.fields["version"] == "1.1", stars)


FALLS = {
    **{f"country, {n}": (bad_week, "stars", n) for n in (1, 2, 3)},
    **{f"version, {n}": (bad_version, "stars", n) for n in (1, 2, 3)},
    "country, votes 85% to 35%": (bad_week, "votes", 2),
    "country, sentiment 0.4 to -0.4": (bad_week, "sentiment", 1.6),
    "country, split stars, 2*": (bad_week, "split stars", 2),
    "version, half stars, 1.5*": (bad_version, "half stars", 1.5 * 4 / 4.5),
}


def days_to_shift(feed):
    shifts = (shift for shift in feed.shifts() if shift.segment in TROUBLED)
    return next((feed.days[shift.index] - ONSET for shift in shifts), np.inf)


def days_to_major(feed):
    """The first quarter of a day at whose end the key has a major incident for the worse."""
    engine = Engine(EngineSettings.of({"scale": RATING_SCALES.get(feed.scale)}))
    kind = "sentiment" if feed.scale == "sentiment" else "rating"
    first, times, segments = 0, feed.times, feed.segments
    for days in np.arange(0.25, 10, 0.25):
        part = slice(first, first := int(np.searchsorted(feed.days, ONSET + days)))
        if not (size := part.stop - part.start):
            continue
        columns = {"time": times[part], "value": feed.values[part]}
        engine.apply(
            Batch.of(kind=[kind] * size, key=["app"] * size, segments=segments[part], **columns)
        )
        incidents = engine.incidents.incidents(time.time())
        if any(each.severity == "major" and each.direction == "worse" for each in incidents):
            return days
    return np.inf


def delays(measure, keys):
    for name, (fall, scale, stars) in in_view(FALLS).items():
        cells = []
        for rate in RATES:
            seeds = range(FIRST_SEED, FIRST_SEED + keys)
            feeds = (fall(Feed.steady(seed, rate, ONSET + 10, scale), stars) for seed in seeds)
            # A shift before the fall is no detection.
            days = np.array([day if day > 0 else np.inf for day in map(measure, feeds)])
            median = f"{np.median(days):.1f}".replace("inf", "–")
            cells.append(f"{np.mean(days <= 3):.0%}, {median}")
        print("|", " | ".join([name, *cells]), "|")


def delay():
    delays(days_to_shift, 40)


def major():
    delays(days_to_major, 5 if TUNING else 20)


def differing(feed):
    return feed.lower(True, feed.fields["country"] % 4 * 0.6)


def late_country(feed):
    late = (feed.days > 30) & (feed.random.random(len(feed.days)) < 0.1)
    feed.fields["country"][late] = 999
    return feed.lower(late, 2)


def shared_falls(feed, stars=2.5, length=4):
    return differing(feed).lower((feed.days + 1) % 25 > 25 - length, stars)


def mix_cycle(feed):
    feed.fields["country"] = (feed.days * 12 + feed.random.normal(0, 1.5, len(feed.days))) % 12 // 1
    return feed.lower(True, feed.fields["country"] / 6 + 0.3 * (1 + np.sin(2 * np.pi * feed.days)))


def one_large(feed):
    feed.fields["country"][feed.random.random(len(feed.days)) < 0.9] = 0
    return shared_falls(feed)


def sorted_by_country(feed):
    feed = shared_falls(feed, length=1)
    order = np.lexsort((feed.fields["country"], feed.days // 1))
    feed.days, feed.values = feed.days // 1, feed.values[order]
    feed.fields["country"] = feed.fields["country"][order]
    return feed


def releases(feed):
    return feed.release(np.arange(7, 100, 7), share=0.8)


def old_versions(feed):
    old = releases(feed).random.random(len(feed.days)) < 0.1
    feed.fields["version"][old] = np.char.add("0.", feed.random.zipf(1.3, old.sum()).astype(str))
    return feed.lower(old, 1.5)


def eight_fields(feed):
    feed.fields |= {
        f"field{n}": feed.random.integers(3 * n, size=len(feed.days)) for n in range(1, 8)
    }
    return feed


def wandering(feed):
    levels = feed.random.normal(0.5, 0.15, (12, 101))
    return feed.lower(True, levels[feed.fields["country"], feed.days.astype(int)])


HABITS = {
    "twelve equal countries": (lambda feed: feed, {}),
    "200 countries that differ": (differing, {"countries": 200, "skew": 1}),
    "votes": (differing, {"scale": "votes"}),
    "a late country, 2 stars lower": (late_country, {}),
    "falls that all share": (shared_falls, {}),
    "the same, with a country of 90%": (one_large, {}),
    "the same, dated by day and sorted by country": (sorted_by_country, {}),
    "daily cycles of mix and mood": (mix_cycle, {}),
    "40% copy one of the last 5": (partial(Feed.copy_others, chance=0.4, span=5), {"skew": 1}),
    "the same, within a country": (lambda f: f.copy_others(0.4, 5, "country"), {"skew": 1}),
    "weekly releases, and shared falls": (lambda feed: shared_falls(releases(feed)), {}),
    "rare old versions, 1.5 stars lower": (old_versions, {}),
    "eight fields*": (eight_fields, {}),
    "half stars, three countries*": (differing, {"scale": "half stars", "countries": 3}),
    "sentiment, shared falls of 1*": (partial(shared_falls, stars=1), {"scale": "sentiment"}),
    "each country strays by 0.15 stars a day*": (wandering, {}),
    "half copy one of their country's last 2*": (
        lambda f: f.copy_others(0.5, 2, "country"),
        {},
    ),
}


def steady():
    for name, (habit, options) in in_view(HABITS).items():
        cells = []
        for rate in (100, 2_000):
            seeds = range(FIRST_SEED, FIRST_SEED + STEADY_EVENTS // (100 * rate))
            feeds = (habit(Feed.steady(seed, rate, 100, **options)) for seed in seeds)
            cells.append(str(sum(len(feed.shifts()) for feed in feeds)))
        print("|", " | ".join([name, *cells]), "|")


def named(feed):
    """The segments named for a fall on day 20."""
    first, segments = int(np.searchsorted(feed.days, 20)), feed.segments
    before, during = (
        (segments[:first], feed.values[:first]),
        (segments[first:], feed.values[first:]),
    )
    return {(each.field, each.value) for each in attribute(*before, *during, -1)}


def with_language(feed):
    feed.fields["language"] = feed.fields["country"] // 2
    return feed


def everyone(feed):
    return feed.lower(feed.days >= 20, 1)


def only(field, value, feed):
    return feed.lower((feed.days >= 20) & (feed.fields[field] == value), 2.5)


NAMINGS = {
    "all fell, 200 countries": (everyone, {"countries": 200, "skew": 1}, set()),
    "nothing fell, 200 countries": (lambda f: f, {"countries": 200, "skew": 1}, set()),
    "all fell, a country of 90%": (everyone, {"skew": 4}, set()),
    "all fell as a version took over": (
        lambda f: everyone(f.release([20], 0.8, 0.3)),
        {},
        set(),
    ),
    "all fell, from different levels*": (lambda f: everyone(differing(f)), {}, set()),
    "a version fell": (
        lambda f: only("version", "1.1", f.release([20], 0.5, 0.3)),
        {},
        {("version", "1.1")},
    ),
    "a country fell, not its language": (
        lambda f: only("country", 3, with_language(f)),
        {},
        {("country", "3")},
    ),
    "a language of two countries fell*": (
        lambda f: only("language", 1, with_language(f)),
        {},
        {("language", "1")},
    ),
}


def naming():
    for name, (change, options, truth) in in_view(NAMINGS).items():
        cells = []
        for days in (20.6, 23, 40):
            seeds = range(FIRST_SEED, FIRST_SEED + 200)
            answers = [named(change(Feed.steady(seed, 100, days, **options))) for seed in seeds]
            right, wrong = [a == truth for a in answers], [bool(a - truth) for a in answers]
            cells.append(f"{np.mean(right):.1%}, {np.mean(wrong):.1%}")
        print("|", " | ".join([name, *cells]), "|")


def cost():
    feed = Feed.steady(0, 10_000, 100, countries=50, skew=1).release([30, 60])
    times, segments, size = feed.times, feed.segments, 65_536
    feed.shifts()
    for keys in (1, 1_000, 100_000):
        numbers, watch = feed.random.integers(keys, size=len(times)), SegmentWatch(Tuning())
        started = time.process_time()
        for first in range(0, len(times), size):
            part = slice(first, first + size)
            watch.apply(numbers[part], times[part], feed.values[part], segments[part])
        middle = time.process_time()
        pa.table({"s": segments, "v": feed.values}).group_by("s", use_threads=False).aggregate(
            [("v", "mean")]
        )
        spent, peer = middle - started, time.process_time() - middle
        saved = watch.save(watch.keys_in_use()).nbytes / keys
        print(
            f"| {keys:,} | {spent / len(times) * 1e9:.0f} ns | {spent / peer:.1f} | {saved:,.0f} |"
        )


if __name__ == "__main__":
    for part in (delay, major, steady, naming, cost):
        if part.__name__ in sys.argv or not set(sys.argv[1:]) - {"--tuning"}:
            part()
