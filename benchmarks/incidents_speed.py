"""What text and segments cost `scan`, in time and in memory.

    python -m benchmarks.incidents_speed FOLDER [EVENTS]

FOLDER holds streams of real reviews, as for `benchmarks.reviews`. Their ratings and texts are drawn
at random into files with ids and two segments. One key in twenty falls for a tenth of the time, so
there are incidents to explain. Each scan is a process of its own, whose imports and loading of
kernels are not timed. Peak memory is read from Linux's /proc.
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
    alarms: int

    def __str__(self) -> str:
        return (
            f"{self.processor:.2f} s of processor, {self.wall:.2f} s in all, "
            f"peak {self.megabytes:,.0f} MB, {self.alarms:,} alarms"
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


def scan_here(path: str, warm_up: str) -> None:
    crowdshift.scan(warm_up)
    began, began_wall = time.process_time(), time.perf_counter()
    alarms = len(crowdshift.scan(path).alarms)
    spent = time.process_time() - began, time.perf_counter() - began_wall
    # Unlike getrusage, this leaves out what the parent process held.
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    print(json.dumps([*spent, int(peak) * 1024 / 1e6, alarms]))


def cost_of(path: Path, warm_up: Path, runs: int) -> Cost:
    command = [sys.executable, "-m", "benchmarks.incidents_speed", "--scan", path, warm_up]
    outputs = (subprocess.run(command, stdout=subprocess.PIPE, check=True) for _ in range(runs))
    return min(Cost(*json.loads(each.stdout)) for each in outputs)


def main(streams: Path, events: int) -> None:
    reviews = real_reviews(streams)
    print(f"{len(reviews):,} texts of {reviews['text'].nbytes / len(reviews):.0f} bytes on average")
    with tempfile.TemporaryDirectory() as name:
        _, warm_up = write_pair(reviews, Path(name), 20_000, 2)

        def compare(events: int, keys: int, runs: int) -> Cost:
            paths = write_pair(reviews, Path(name), events, keys)
            bare, full = (cost_of(path, warm_up, runs) for path in paths)
            print(f"{events:,} events of {keys:,} keys\n  without: {bare}\n  with:    {full}")
            print(
                f"  {full.processor / bare.processor:.2f} times the processor's time and "
                f"{full.wall / bare.wall:.2f} times the wait (target 2), "
                f"{full.megabytes - bare.megabytes:,.0f} MB more",
                flush=True,
            )
            return full

        few, many = compare(events, BUSY_KEYS, RUNS), compare(10 * events, BUSY_KEYS, 1)
        print(f"ten times the events take {many.processor / few.processor:.1f} times as long")
        compare(10 * events, MANY_KEYS, 1)


if __name__ == "__main__":
    if sys.argv[1] == "--scan":
        scan_here(*sys.argv[2:])
    else:
        main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else EVENTS)
