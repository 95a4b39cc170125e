"""Shifts on real review streams: in their own versions, and in countries dealt out at random.

    python -m benchmarks.segments_reviews FILE...

Each CSV file has the columns `time` and `value`, and may have `version`. Random countries share
all of a stream's incidents, so any shift among them is false. Then one of them gets a bad week.
"""

import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.segment_feeds import DAY, Feed

DEALS = 20


def judge(path):
    table = csv.read_csv(
        path,
        parse_options=csv.ParseOptions(newlines_in_values=True),
        convert_options=csv.ConvertOptions(
            column_types={"version": pa.string()}, strings_can_be_null=True
        ),
    )
    times = table["time"].to_numpy().astype("M8[us]").astype(np.int64)
    days, values = (times - times[0]) / DAY, table["value"].to_numpy().astype(float)
    in_versions = "–"
    if "version" in table.column_names:
        versions = {"version": table["version"].to_numpy()}
        in_versions = len(Feed(None, days, values, versions, "").shifts())
    false, delays = 0, []
    for seed in range(DEALS):
        random = np.random.default_rng(seed)
        country = random.integers(12, size=len(days))
        feed = Feed(random, days, values.copy(), {"country": country}, "")
        false += len(feed.shifts())
        onset = random.uniform(0.3, 0.85) * days[-1]
        hit = feed.between(onset, onset + 7) & (country == 3) & (random.random(len(days)) < 0.7)
        feed.values[hit] = values.min()
        found = (days[each.index] - onset for each in feed.shifts() if each.segment.value == "3")
        delays.append(next((delay for delay in found if delay > 0), np.inf))
    cells = f"{len(days) / days[-1]:.0f}", in_versions, f"{false} in {DEALS * len(days):,}"
    print(
        "|",
        Path(path).name,
        *(f"| {cell}" for cell in cells),
        f"| {np.mean(np.array(delays) <= 3):.0%} |",
    )


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        judge(argument)
