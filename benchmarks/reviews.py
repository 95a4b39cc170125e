"""Alarms on real review streams, against their known incidents.

    python -m benchmarks.reviews FOLDER

FOLDER holds the streams and `incidents.csv`, with the columns file, from, to and direction.
"""

import csv
import sys
from datetime import date
from pathlib import Path

import crowdshift


def main(folder: Path) -> None:
    with (folder / "incidents.csv").open(encoding="utf-8") as file:
        incidents = list(csv.DictReader(file))
    for stream in sorted(folder.glob("*.csv.gz")):
        alarms = crowdshift.scan(stream).alarms
        of_ratings = sum(alarm.monitor == "ratings" for alarm in alarms)
        print(f"{stream.name}: {of_ratings} ratings alarms, {len(alarms) - of_ratings} others")
        for incident in (each for each in incidents if each["file"] == stream.name):
            first, last = (date.fromisoformat(incident[end]) for end in ("from", "to"))
            found = [alarm.summary for alarm in alarms if first <= alarm.time.date() <= last]
            print(f"  {first}, {incident['direction']}: {found or 'MISSED'}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
