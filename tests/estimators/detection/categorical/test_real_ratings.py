"""The detector at its defaults, on public ratings."""

import csv
import gzip
from collections import defaultdict

import numpy as np

from crowdshift.estimators.detection.categorical import ChangeDetector
from tests.shared_data import shared_file


def test_the_collapse_of_a_game_is_caught_on_its_day():
    with shared_file("ratings/steam-spacebase.csv").open(encoding="utf-8") as file:
        rows = sorted(csv.DictReader(file), key=lambda row: row["created"])
    days = [row["created"][:10] for row in rows]
    changes = ChangeDetector(2).update_many([row["recommended"] == "true" for row in rows])
    assert len(changes) <= 12
    [collapse] = [c for c in changes if days[c.detected_at] in ("2014-09-18", "2014-09-19")]
    assert days[collapse.began_at] in ("2014-09-17", "2014-09-18")
    assert collapse.before[1] > 0.35
    assert collapse.after[1] < 0.15


def test_shuffled_films_are_quiet():
    films = defaultdict(list)
    with gzip.open(shared_file("ratings/movielens-small/ratings.csv.gz"), "rt") as file:
        for row in csv.DictReader(file):
            films[row["movieId"]].append(round(2 * float(row["rating"])) - 1)
    random = np.random.default_rng(0)
    for _ in range(5):
        found = [ChangeDetector(10).update_many(random.permutation(f)) for f in films.values()]
        assert sum(map(len, found)) <= 2
