"""What text and segments cost `scan`, in time and in memory.

    python -m benchmarks.incidents_speed FOLDER [EVENTS]

FOLDER holds streams of real reviews, as for `benchmarks.reviews`. Their ratings and texts are drawn
at random into files with ids and two segments. One key in twenty falls for a tenth of the time, so
there are incidents to explain. Each scan, by `crowdshift.scan` or by the command, is a process of
its own, whose imports and loading of kernels are not timed. Last, one engine is fed keys that are
all busy enough for their segments to be watched. Peak memory is read from Linux's /proc.
"""

import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as csv

import crowdshift
from crowdshift import cli
from crowdshift.estimators.incidents.segment_table import BUSY_EVENTS
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.segments import join_segments
from crowdshift.streams.settings import EngineSettings

EVENTS, RUNS = 200_000, 3
BUSY_KEYS, MANY_KEYS = 100, 100_000
ROWS_AT_ONCE = 100_000
YEAR = 365 * 86_400
COUNTRIES = pa.array(["US", "IN", "BR", "DE", "GB", "FR", "JP", "MX", "ID", "CA", "TR", "PL"])
DETAILS = ["text", "version", "country"]


class Cost(NamedTuple):
    processor: float
    wall: float
    megabytes: float

    def __str__(self) -> str:
        return (
            f"{self.processor:.2f} s of processor, {self.wall:.2f} s in all, "
            f"peak {self.megabytes:,.0f} MB"
        )


def real_reviews(folder: Path) -> pa.Table:
    """The stars and texts of the streams that are rated from 1 to 5, worst first."""
    parse = csv.ParseOptions(newlines_in_values=True)
    convert = csv.ConvertOptions(include_columns=["value", "text"])
    tables = [csv.read_csv(path, None, parse, convert) for path in sorted(folder.glob("*.csv.gz"))]
    starred = [table for table in tables if pc.max(table["value"]).as_py() == 5]
    return pa.concat_tables(starred).sort_by("value").combine_chunks()


def rows_of(reviews: pa.Table, first: int, events: int, keys: int) -> pa.Table:
    draw = np.random.default_rng(first)
    numbers = np.arange(first, min(first + ROWS_AT_ONCE, events))
    progress, products = numbers / events, draw.integers(keys, size=len(numbers))
    falling = (products % 20 == 0) & (progress > 0.6) & (progress < 0.7)
    drawn = reviews.take(draw.integers(np.where(falling, len(reviews) // 3, len(reviews))))
    versions = np.maximum(26 * progress - draw.exponential(size=len(numbers)), 0).astype(int)
    return pa.table(
        {
            "review_id": pc.binary_join_element_wise("r", pa.array(numbers).cast("string"), ""),
            "product": products,
            "time": 1_700_000_000 + (YEAR * progress).astype(int),
            "rating": drawn["value"],
            "text": drawn["text"],
            "version": pc.binary_join_element_wise("4", pa.array(versions).cast("string"), "."),
            "country": COUNTRIES.take(draw.integers(len(COUNTRIES), size=len(numbers))),
        }
    )


def write_pair(reviews: pa.Table, folder: Path, events: int, keys: int) -> tuple[Path, Path]:
    """The same rows in two files: without text and segments, and with them."""
    bare, full = (folder / f"{name}-{events}-{keys}.csv" for name in ("bare", "full"))
    with bare.open("wb") as bare_file, full.open("wb") as full_file:
        for first in range(0, events, ROWS_AT_ONCE):
            rows = rows_of(reviews, first, events, keys)
            header = csv.WriteOptions(include_header=not first)
            csv.write_csv(rows.drop_columns(DETAILS), bare_file, header)
            csv.write_csv(rows, full_file, header)
    return bare, full


def print_cost(began: float, began_wall: float) -> None:
    spent = time.process_time() - began, time.perf_counter() - began_wall
    # Unlike getrusage, this leaves out what the parent process held.
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    print(json.dumps([*spent, int(peak) * 1024 / 1e6]))


def scan_here(way: str, path: str, warm_up: str) -> None:
    for each in (warm_up, path):
        began = time.process_time(), time.perf_counter()
        if way == "function":
            crowdshift.scan(each)
        elif cli.main(["scan", each]):
            sys.exit(f"{each} could not be scanned")
    print_cost(*began)


def feed_busy_keys(streams: str, details: str) -> None:
    """Give each key ten events more than make it busy, an hour apart."""
    reviews, draw = real_reviews(Path(streams)), np.random.default_rng(0)
    engine, keys = Engine(EngineSettings.of({})), pa.array(np.arange(MANY_KEYS)).cast("string")
    segments = pa.array(
        join_segments({"version": f"4.{minor}", "country": country})
        for minor in range(3)
        for country in COUNTRIES.to_pylist()
    )
    began = time.process_time(), time.perf_counter()
    for hour in range(BUSY_EVENTS + 10):
        drawn = reviews.take(draw.integers(len(reviews), size=MANY_KEYS))
        columns = {"value": drawn["value"], "time": np.full(MANY_KEYS, hour * 3_600_000_000)}
        if details == "with":
            columns["text"] = drawn["text"]
            columns["segments"] = segments.take(draw.integers(len(segments), size=MANY_KEYS))
        engine.apply(Batch.of(kind="rating", key=keys, **columns), time.time())
    print_cost(*began)


def cost_of(*arguments: str | Path) -> Cost:
    command = [sys.executable, "-m", "benchmarks.incidents_speed", *arguments]
    ended = subprocess.run(command, capture_output=True, text=True, check=False)
    if ended.returncode:
        sys.exit(ended.stderr)
    return Cost(*json.loads(ended.stdout.splitlines()[-1]))


def print_pair(title: str, bare: Cost, full: Cost) -> None:
    print(
        f"{title}\n  without: {bare}\n  with:    {full}\n"
        f"  {full.processor / bare.processor:.2f} times the processor's time and "
        f"{full.wall / bare.wall:.2f} times the wait, "
        f"{full.megabytes - bare.megabytes:,.0f} MB more",
        flush=True,
    )


def main(streams: Path, events: int) -> None:
    reviews = real_reviews(streams)
    print(f"{len(reviews):,} texts of {reviews['text'].nbytes / len(reviews):.0f} bytes on average")
    with tempfile.TemporaryDirectory() as name:
        _, warm_up = write_pair(reviews, Path(name), 20_000, 2)

        def compare(events: int, keys: int, runs: int) -> Cost:
            paths = write_pair(reviews, Path(name), events, keys)
            for way in ("command", "function"):
                pairs = [
                    [cost_of("--scan", way, path, warm_up) for path in paths] for _ in range(runs)
                ]
                bare, full = map(min, zip(*pairs, strict=True))
                print_pair(f"{events:,} events of {keys:,} keys, by the {way}", bare, full)
            return full

        few, many = compare(events, BUSY_KEYS, RUNS), compare(10 * events, BUSY_KEYS, 2)
        print(f"ten times the events take {many.processor / few.processor:.1f} times as long")
        compare(10 * events, MANY_KEYS, 2)
    costs = (cost_of("--busy", streams, details) for details in ("without", "with"))
    print_pair(f"{MANY_KEYS:,} busy keys in one engine", *costs)


if __name__ == "__main__":
    if sys.argv[1] == "--scan":
        scan_here(*sys.argv[2:])
    elif sys.argv[1] == "--busy":
        feed_busy_keys(*sys.argv[2:])
    else:
        main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else EVENTS)
