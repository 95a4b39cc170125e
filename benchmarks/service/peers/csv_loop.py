"""A loop over a CSV file with a River detector a key."""

import csv
import json
import sys
from collections import defaultdict
from pathlib import Path

from river import drift


def main(path, detector_name):
    detectors = defaultdict(getattr(drift, detector_name))
    alarms = 0
    with Path(path).open(newline="") as file:
        rows = csv.reader(file)
        next(rows)
        for key, time, value in rows:
            detector = detectors[key]
            detector.update(float(value))
            if detector.drift_detected:
                alarms += 1
                print(key, time)
        print(json.dumps({"events": rows.line_num - 1, "alarms": alarms}))


if __name__ == "__main__":
    main(*sys.argv[1:])
