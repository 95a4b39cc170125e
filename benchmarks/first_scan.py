"""The first scan after an install, against a later one that has its machine code."""

import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RATINGS, RUNS = 5_000, 5


def write_ratings(file: Path) -> None:
    draw = random.Random(0)
    rows = ["review_id,product,time,stars"]
    for number in range(RATINGS):
        stars = draw.choice([5, 5, 4, 4, 3, 1] if number < 0.8 * RATINGS else [1, 1, 2, 5])
        rows.append(f"r{number},p{draw.randrange(5)},{1_767_225_600 + 400 * number},{stars}")
    file.write_text("\n".join(rows))


def timed(arguments: list[str], **variables: str) -> tuple[float, bytes]:
    started = time.perf_counter()
    command = [sys.executable, "-m", "crowdshift", *arguments]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, check=True)
    return time.perf_counter() - started, done.stdout


def main() -> None:
    # pip compiles Python's bytecode at an install. Without it, both scans would be padded alike.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    timed(["compile"])
    with tempfile.TemporaryDirectory() as folder:
        write_ratings(file := Path(folder) / "ratings.csv")
        scan, firsts, laters = ["scan", str(file)], [], []
        for run in range(RUNS):
            first, interpreted = timed(scan, NUMBA_CACHE_DIR=f"{folder}/{run}")
            later, compiled = timed(scan)
            assert interpreted == compiled
            firsts.append(first)
            laters.append(later)
    first, later = statistics.median(firsts), statistics.median(laters)
    print(f"first {first:.2f} s, later {later:.2f} s: {first / later:.1f} times (target 4)")


if __name__ == "__main__":
    main()
