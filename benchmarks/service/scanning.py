"""`crowdshift scan` beside a csv loop, each as a whole process."""

import sys

from benchmarks.service.broker import require
from benchmarks.service.rig import timed
from benchmarks.service.table import compared
from tests.servers.processes import COMMAND


def scan(rig):
    ours = timed([*COMMAND, "scan", "--json", rig.ratings_file])
    loop = [sys.executable, "-m", "benchmarks.service.peers.csv_loop", rig.ratings_file]
    peers = {detector: timed([*loop, detector]) for detector in ("PageHinkley", "ADWIN")}
    for speed in (ours, *peers.values()):
        require(speed.events == len(rig.ratings), f"only {speed.events:,} rows were read")
    best = max(peers, key=lambda detector: peers[detector].rate)
    measure = f"`scan` of {ours.events:,} rows, whole process"
    yield compared(measure, ours, f"csv loop, {best}", peers[best], 3)
