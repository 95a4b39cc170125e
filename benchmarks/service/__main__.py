"""python -m benchmarks.service [MEASURE ...] [--quick]"""

import argparse
import gc
import io
import os
import signal
import sys
import tempfile
import time
from contextlib import redirect_stdout
from pathlib import Path

import pytest

from benchmarks.service import latency, many_keys, scanning, throughput
from benchmarks.service.broker import MeasureError
from benchmarks.service.rig import QUICK, Rig, Sizes
from benchmarks.service.table import Row, markdown

USUAL = {
    "plain": throughput.plain,
    "mapped": throughput.mapped,
    "plain-bare": throughput.plain_bare,
    "shared": throughput.shared,
    "packed": throughput.packed,
    "produce": throughput.produce,
    "scan": scanning.scan,
    "latency": latency.latency,
    "million": many_keys.million,
    "monitors": throughput.monitors,
    "two-workers": throughput.two_workers,
    "bare": throughput.bare,
}
MEASURES = USUAL | {"soak": many_keys.soak, "quix-ways": throughput.quix_ways}


def main():
    parser = argparse.ArgumentParser(
        "python -m benchmarks.service", description="Measure the service beside its peers."
    )
    parser.add_argument(
        "measures",
        nargs="*",
        metavar="MEASURE",
        help=f"by default {', '.join(USUAL)}; also soak, quix-ways, or all: the default and soak",
    )
    parser.add_argument("--quick", action="store_true", help="smaller sizes, for a rough look")
    arguments = parser.parse_args()
    groups = {"all": [*USUAL, "soak"]}
    names = [name for word in arguments.measures or USUAL for name in groups.get(word, [word])]
    if unknown := set(names) - set(MEASURES):
        parser.error(f"no measure is called {min(unknown)}; choose from {', '.join(MEASURES)}")
    # So that the broker and the contenders are stopped too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # A collection over millions of prepared records would hold up the load and the clock.
    gc.disable()
    # Standard output is for the table alone, whatever a child process prints.
    output = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    rows, failed = [], False
    with (
        redirect_stdout(io.StringIO()),
        tempfile.TemporaryDirectory(prefix="crowdshift-benchmark-") as folder,
        Rig(Path(folder), QUICK if arguments.quick else Sizes()) as rig,
    ):
        rig.compile_kernels()
        for name in dict.fromkeys(names):
            failed |= not _take(name, rig, rows)
    sizes = "QUICK RUN: the sizes are smaller than the targets ask. " if arguments.quick else ""
    with output:
        print(f"{sizes}{os.cpu_count()} cores. In brackets: per CPU-second.\n", file=output)
        print(markdown(rows), file=output)
    return int(failed)


def _take(name, rig, rows):
    """Add a measure's rows. One that fails shows its processes' logs, and spares the others."""
    began = time.monotonic()
    try:
        with redirect_stdout(io.StringIO()) as logs:
            for row in MEASURES[name](rig):
                rows.append(row)
                print("  ", *filter(None, row.cells()), sep="  ", file=sys.stderr)
    except (MeasureError, AssertionError, pytest.fail.Exception, pytest.skip.Exception) as error:
        print(f"{logs.getvalue()}\n{name} failed: {error}", file=sys.stderr)
        rows.append(Row(name, "FAILED", met=False))
        return False
    print(f"{name} took {time.monotonic() - began:.0f} s", file=sys.stderr)
    gc.collect()
    return True


if __name__ == "__main__":
    sys.exit(main())
