"""Terms on real reviews, and what the store of samples costs.

    python -m benchmarks.incidents_terms FOLDER known|steady [FILE...]
    python -m benchmarks.incidents_terms FOLDER cost

FOLDER holds the streams and `incidents.csv`, with the columns file, from, direction and words.
`known` explains the listed incidents, `steady` counts terms where nothing grew, and `cost`
measures time and memory at 100,000 keys (on Linux).
"""

import csv
import resource
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from crowdshift.estimators.incidents.masking import mask
from crowdshift.estimators.incidents.terms import compare, grown_terms
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.segments import join_segments
from crowdshift.streams.incidents.samples import Samples
from crowdshift.streams.keys.directory import Directory
from crowdshift.streams.monitors.tuning import Tuning
from crowdshift.streams.times import DAY, SECOND, parse_time

TRIALS = 50
KEYS, BATCH, BATCHES, INCIDENTS = 100_000, 8_192, 500, 5_000


def read(file: Path) -> Batch:
    options = pyarrow.csv.ParseOptions(newlines_in_values=True)
    table = pyarrow.csv.read_csv(file, parse_options=options)
    times = table["time"].cast(pa.timestamp("us")).cast(pa.int64())
    return Batch.of(time=times, value=table["value"], text=table["text"])


def known(files: list[Path]) -> None:
    """Explain each listed incident as if it were noticed a day after it began."""
    with (files[0].parent / "incidents.csv").open(encoding="utf-8") as listing:
        incidents = list(csv.DictReader(listing))
    for file in files:
        reviews, samples = read(file), Samples(Tuning())
        samples.add(np.zeros(len(reviews), np.int64), reviews, reviews.numbers("value"), 0)
        for incident in (each for each in incidents if each["file"] == file.name):
            began, seconds = parse_time(incident["from"]), []
            sign = -1 if incident["direction"] == "worse" else 1
            for name in "abc":
                samples.follow(f"{began}{name}", 0, began, began + DAY, sign)
                start = time.process_time()
                terms = [each.term for each in samples.explain(f"{began}{name}").terms[:5]]
                seconds.append(time.process_time() - start)
            named = any(word in term for word in incident["words"].split() for term in terms)
            verdict = "named" if named else "MISSED" if incident["words"] else "no words listed"
            print(
                f"{file.name} {incident['from']}: {verdict}, {1e3 * min(seconds):.0f} ms, {terms}"
            )


def steady(files: list[Path]) -> None:
    """Deal a stretch of reviews into an incident and its baseline, so that no topic grew."""
    generator = np.random.default_rng(0)
    for file in files:
        reviews, wrong = read(file), Counter[str]()
        texts = np.array(mask(reviews.column("text").fill_null("")).to_pylist(), object)
        for trial in range(TRIALS):
            size = (30, 100, 300, 600, 1_000)[trial % 5]
            rows = generator.integers(len(texts) - 2_000 - size) + np.arange(2_000 + size)
            values = reviews.numbers("value")[rows]
            low = values < values.mean()
            odds = {"at random": 1, "stars lowered": 1, "more low ratings": np.where(low, 4, 1)}
            for case, weights in odds.items():
                order = np.argsort(-generator.exponential(size=len(rows)) / weights)
                dealt, rated = texts[rows[order]].tolist(), values[order]
                if case == "stars lowered":
                    rated[2_000:] = values.min()
                terms = grown_terms(compare(dealt[:2_000], dealt[2_000:], rated, -1))
                wrong[case] += bool(terms)
        print(f"{file.name}: lists that are not empty, of {TRIALS}: {dict(wrong)}")


def cost(files: list[Path]) -> None:
    """Feed keys of very unequal rates, open a burst of incidents, and watch the memory."""
    generator = np.random.default_rng(0)
    reviews = Batch.concat([read(file) for file in files])
    joined = [join_segments({"country": "DE", "version": f"27.{i}"}) for i in range(9)]
    segments, directory = pa.array(joined).take(generator.integers(9, size=BATCH)), Directory()
    directory.assign(pa.array([f"product-{number}" for number in range(KEYS)]))

    def feed(samples: Samples, step: int) -> float:
        batch = reviews.take(generator.integers(len(reviews), size=BATCH))
        times = (step * BATCH + np.arange(BATCH)) * SECOND // 10
        batch = batch.with_column("time", times).with_column("segments", segments)
        # Key k has a share of the events in proportion to 1 / k.
        numbers = (KEYS ** generator.random(BATCH)).astype(np.int64) - 1
        start = time.process_time()
        samples.add(numbers, batch, batch.numbers("value"), 0)
        return time.process_time() - start

    warm = Samples(Tuning(sample_megabytes=1))
    feed(warm, 0)
    warm.follow("warm", 0, 0, 0, -1)
    warm.explain("warm")
    Path("/proc/self/clear_refs").write_text("5")
    idle, samples = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, Samples(Tuning())
    for label, first in (("no incidents", 0), (f"{INCIDENTS:,} open", BATCHES)):
        now = first * BATCH * SECOND // 10
        for number in range(INCIDENTS if first else 0):
            samples.follow(str(number), number, now, now, -1)
        seconds = [feed(samples, first + step) for step in range(BATCHES)]
        start = time.process_time()
        saved = sum(table.nbytes for table in samples.save(directory))
        saving = time.process_time() - start
        peak = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - idle) / 1024
        print(
            f"{label}: {1e9 * sum(seconds) / BATCHES / BATCH:.0f} ns an event, longest pause "
            f"{1e3 * max(seconds):.0f} ms, save {1e3 * saving:.0f} ms for {saved / 2**20:.1f} MB, "
            f"peak memory {peak:.0f} MB"
        )


if __name__ == "__main__":
    folder, part, *names = sys.argv[1:]
    streams = [Path(folder, name) for name in names] or sorted(Path(folder).glob("*.csv.gz"))
    {"known": known, "steady": steady, "cost": cost}[part](streams)
