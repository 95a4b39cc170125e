"""Alarms and incidents on real review streams, against the incidents that are known in them.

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
        known = list(csv.DictReader(file))
    for stream in sorted(folder.glob("*.csv.gz")):
        result = crowdshift.scan(stream)
        alarms, incidents = result.alarms, result.incidents
        of_ratings = sum(alarm.monitor == "ratings" for alarm in alarms)
        major = sum(incident.severity == "major" for incident in incidents)
        print(
            f"{stream.name}: {of_ratings} ratings alarms, {len(alarms) - of_ratings} others; "
            f"{len(incidents)} incidents, {major} major"
        )
        for line in (each for each in known if each["file"] == stream.name):
            first, last = (date.fromisoformat(line[end]) for end in ("from", "to"))
            raised = [alarm.summary for alarm in alarms if first <= alarm.time.date() <= last]
            print(f"  {first}, {line['direction']}: {raised or 'NO ALARM'}")
            for incident in (each for each in incidents if first <= each.noticed.date() <= last):
                print(f"    {incident.severity}, {incident.direction}: {incident.summary}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
