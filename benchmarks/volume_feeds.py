"""Volume alarms on public feeds of other kinds. Usage: python benchmarks/volume_feeds.py DATA"""

import sys
from pathlib import Path
from typing import Any

from crowdshift import scan

FEEDS: dict[str, dict[str, Any]] = {
    "graphs/out.opsahl-ucsocial.gz": {"kind": "graph", "node": "1", "other": "2", "time": "4"},
    "ratings/movielens-small/ratings.csv.gz": {},
    "ratings/movietweetings/ratings.dat.gz": {"user": "1", "key": "2", "value": "3", "time": "4"},
    "ratings/steam-spacebase.csv": {},
    "posts/airline-tweets.csv.gz": {},
}

if __name__ == "__main__":
    for name, layout in FEEDS.items():
        result = scan(Path(sys.argv[1]) / name, **layout)
        alarms = [alarm for alarm in result.alarms if alarm.monitor == "volume"]
        print(f"{name}: {len(alarms)} alarms on {result.summary.keys:,} keys")
        for alarm in alarms[:: len(alarms) // 12 + 1]:
            print(f"  {alarm.time:%Y-%m-%d} {alarm.key}: {alarm.summary}")
