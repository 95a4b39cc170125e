"""How soon, and how well dated, changes of many kinds are caught at the default settings.

    python -m benchmarks.detection_scenarios

The change is the start of a scenario's last stretch. Delays and errors are medians, in events.
"""

import numpy as np

from benchmarks.detection_cases import APP, FILM, alarms, bell, bomb, draw, normalised, tilt

KEYS = 300


def votes(yes: float) -> np.ndarray:
    return normalised([1 - yes, yes])


WIDE = bell(21, 13, 3)
ZIPF = normalised(1 / np.arange(1, 65))

ON_SCALES = {
    "30% bomb after 500 ratings": [(FILM, 500), (bomb(FILM), 1000)],
    "30% bomb after 100,000 ratings": [(FILM, 100_000), (bomb(FILM), 1000)],
    "80% bomb after 20 ratings": [(FILM, 20), (bomb(FILM, 0.8), 1000)],
    "a 70% bomb of 60 ratings ends": [(APP, 500), (bomb(APP, 0.7), 60), (APP, 1000)],
    "the mean falls by half a star": [(FILM, 500), (tilt(FILM, -0.45), 1000)],
    "30% of ratings become 3 stars": [(FILM, 500), (bomb(FILM, 0.3, 2), 1000)],
    "yes falls from 70% to 50%": [(votes(0.7), 500), (votes(0.5), 1000)],
    "yes falls from 98% to 88%": [(votes(0.98), 500), (votes(0.88), 1000)],
    "yes falls from 50% to 43%, busy key": [(votes(0.5), 20_000), (votes(0.43), 5000)],
    "21 levels: the mean falls by 1.5": [(WIDE, 500), (bell(21, 11.5, 3), 1000)],
    "21 levels: the spread grows from 3 to 5": [(WIDE, 500), (bell(21, 13, 5), 1000)],
}
ON_CATEGORIES = {
    "64 categories: a rare one takes 20%": [(ZIPF, 500), (bomb(ZIPF, 0.2, 30), 1000)],
}


def main() -> None:
    random = np.random.default_rng(0)
    print("| change | caught | delay | error of its start | alarmed twice |\n" + "| --- " * 5 + "|")
    for name, stretches in (ON_SCALES | ON_CATEGORIES).items():
        start = sum(events for _, events in stretches[:-1])
        keys = draw(random, KEYS, *stretches)
        found = alarms(keys, len(stretches[0][0]), ordered=name in ON_SCALES)
        later = [[change for change in key if change.detected_at >= start] for key in found]
        firsts = [changes[0] for changes in later if changes]
        delay = np.median([change.detected_at - start + 1 for change in firsts])
        error = np.median([abs(change.began_at - start) for change in firsts])
        twice = np.mean([len(changes) > 1 for changes in later])
        print(f"| {name} | {len(firsts) / KEYS:.0%} | {delay:.0f} | {error:.0f} | {twice:.1%} |")


if __name__ == "__main__":
    main()
