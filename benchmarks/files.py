"""The file readers' speed and peak memory, beside Arrow's own CSV reader and sort.

python -m benchmarks.files [speed | memory | follow | pipe]
"""

import json
import multiprocessing
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as csv
import pyarrow.parquet as pq

from crowdshift.producers.files import Layout, read_files, read_lines
from crowdshift.producers.files.follow.follower import follow_file
from crowdshift.producers.files.formats.source import widen
from crowdshift.producers.listener import Listener

MILLION = 1_000_000


def ratings(rows, seed=0):
    """For 100,000 keys over a year, in no order."""
    draw = np.random.default_rng(seed)
    return pa.table(
        {
            "item": draw.integers(100_000, size=rows),
            "user": draw.integers(100_000, size=rows),
            "time": 1_700_000_000 + draw.integers(365 * 86_400, size=rows),
            "stars": draw.integers(1, 6, rows),
        }
    )


def write_csv(table, path, times=None):
    if times:
        table = table.set_column(2, "time", pc.strftime(table["time"].cast("timestamp[s]"), times))
    csv.write_csv(table, path, csv.WriteOptions(quoting_style="none"))


def write_zstd(table, path):
    with pa.output_stream(path, compression="zstd") as stream:
        write_csv(table, stream)


def write_json(table, path, shape):
    path.write_text("".join(json.dumps(shape(**row)) + "\n" for row in table.to_pylist()), "utf-8")


def own(item, user, time, stars):
    return {"kind": "rating", "key": str(item), "user": str(user), "time": time, "value": stars}


def foreign(item, user, time, stars):
    return {"product": {"id": item}, "author": {"id": user}, "created": time, "stars": stars}


def write_xlsx(table, path):
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [table.column_names, *(list(row.values()) for row in table.to_pylist())]:
        sheet.append(row)
    book.save(path)


FORMS = {
    "CSV, Unix times": (MILLION, write_csv),
    "CSV, Unix times, in order": (
        MILLION,
        lambda table, path: write_csv(table.sort_by("time"), path),
    ),
    "CSV, ISO times": (MILLION, lambda *to: write_csv(*to, "%Y-%m-%dT%H:%M:%SZ")),
    "CSV, dates alone": (MILLION, lambda *to: write_csv(*to, "%Y-%m-%d")),
    "CSV, times such as 09/18/2014 09:12:00": (200_000, lambda *to: write_csv(*to, "%m/%d/%Y %T")),
    "CSV in zstd": (MILLION, write_zstd),
    "Parquet": (MILLION, pq.write_table),
    "JSON Lines, Crowdshift's own": (300_000, lambda *to: write_json(*to, own)),
    "JSON Lines, nested foreign objects": (300_000, lambda *to: write_json(*to, foreign)),
    "xlsx": (20_000, write_xlsx),
}


def read(path):
    return sum(map(len, read_files([path], Layout(), scale=None, **Listener().for_files())))


def read_with_arrow(path):
    return len(csv.read_csv(path, csv.ReadOptions(use_threads=False)).sort_by("time"))


def rate(reader, path):
    began = time.process_time()
    return reader(path) / (time.process_time() - began)


def speed(path):
    write_csv(ratings(MILLION), path)
    peer = max(rate(read_with_arrow, path) for _ in range(2))
    print(f"Arrow, CSV with Unix times: {peer:,.0f} rows a second")
    for name, (rows, write) in FORMS.items():
        write(ratings(rows), path)
        best = max(rate(read, path) for _ in range(2))
        print(f"{name}, {rows:,} rows: {best:,.0f} a second, {best / peer:.3f} of Arrow's")


def memory(path):
    done = 0
    for millions in (1, 3, 9):
        with path.open("ab") as file:
            for seed in range(done, millions):
                csv.write_csv(
                    ratings(MILLION, seed), file, csv.WriteOptions(include_header=not seed)
                )
        done = millions
        for reader in ("read", "read_with_arrow"):
            print(
                f"{millions} million rows, {path.stat().st_size / 1e6:.0f} MB, {reader}: ", end=""
            )
            sys.stdout.flush()
            subprocess.run([sys.executable, "-m", "benchmarks.files", reader, path], check=True)


def follow(path):
    write_csv(ratings(1_000), path)
    deliveries = follow_file(path, Layout(), None, Listener(), None)
    batches = (each.batch for each in deliveries if len(each.batch))
    next(batches)
    delays = []
    for number in range(21):
        with path.open("a", encoding="utf-8") as file:
            file.write(f"1,1,{1_800_000_000 + number},4\n")
        began = time.perf_counter()
        next(batches)
        delays.append(time.perf_counter() - began)
    print(f"an appended row is read in {1000 * np.median(delays):.0f} ms, once it is noticed")


def write_steadily(stream, rate=15_000, seconds=5):
    """Each event's time is when it was written."""
    line = b'{"kind":"rating","key":"k%d","time":%d,"value":4}\n'
    began, done = time.time(), 0
    while done < rate * seconds:
        due, now = int((time.time() - began) * rate), time.time_ns() // 1_000
        stream.write(b"".join(line % (number % 1_000, now) for number in range(done, due)))
        stream.flush()
        done = due
        time.sleep(0.001)


def pipe(path):
    write_json(ratings(1_000), path, own)
    read(path)
    ends = os.pipe()
    with os.fdopen(ends[0], "rb") as stream, os.fdopen(ends[1], "wb") as sink:
        writer = multiprocessing.get_context("fork").Process(target=write_steadily, args=[sink])
        writer.start()
        sink.close()
        widen(stream)
        began = time.process_time()
        batches = read_lines(stream, Layout(), scale=None, on_note=print, on_rejection=print)
        delays = [time.time() * 1_000 - batch.times / 1_000 for batch in batches]
    writer.join()
    middle, worst = np.percentile(events := np.concatenate(delays), [50, 99])
    print(
        f"{len(events):,} piped lines in {len(delays):,} batches and "
        f"{time.process_time() - began:.1f} CPU-seconds: "
        f"half are handed on in {middle:.0f} ms, 99% in {worst:.0f} ms"
    )


def main(arguments):
    if arguments[1:]:
        found = rate({"read": read, "read_with_arrow": read_with_arrow}[arguments[0]], arguments[1])
        # Unlike getrusage, this leaves out what the parent process held.
        peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
        print(f"peak {int(peak) * 1024 / 1e6:,.0f} MB, {found:,.0f} rows a second")
        return
    for study in (speed, memory, follow, pipe):
        if arguments in ([], [study.__name__]):
            with tempfile.TemporaryDirectory() as folder:
                study(Path(folder, "ratings"))


if __name__ == "__main__":
    main(sys.argv[1:])
