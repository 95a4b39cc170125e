"""A stored snapshot with incidents opens whole, and carries on.

`python -m tests.formats.test_incidents` writes the sample of the present version, if there is none.
"""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest

from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.engine.snapshot import load_snapshot, save_snapshot
from crowdshift.streams.events.segments import join_segments
from crowdshift.streams.incidents.saving import VERSIONS
from tests.streams.incidents.stories import SETTINGS, merged, ratings

FOLDER = Path(__file__).parent / "incidents"
PRESENT = FOLDER / "-".join(f"{name}{version}" for name, version in VERSIONS.items())
NOW = 1e9


def lines(engine):
    found = (engine.incidents.find(each.id, NOW) for each in engine.incidents.incidents(NOW))
    return sorted(({**i.to_dict(), "course": i.course} for i in found), key=lambda i: i["id"])


def write_sample():
    """An ended incident, an open one with a hidden return, and one that is open in a segment."""
    spells = [(12, 0), (2, -2, 4), (8, 0), (3, -2)]
    parts = [
        (ratings(*spells, (0.6, 0), per_day=40), "US"),
        (ratings((25, 0), per_day=60, key="lamp"), "US"),
        (ratings((21, 0), (4, -3), per_day=8, key="lamp"), "NZ"),
    ]
    events = merged(*(p.with_column("segments", join_segments({"country": c})) for p, c in parts))
    angry = (events.numbers("value") == 1) & (np.arange(len(events)) > len(events) / 2)
    texts = [f"{'lid leaks' if bad else 'works well'} {n}" for n, bad in enumerate(angry)]
    engine = Engine(SETTINGS, 0)
    engine.apply(events.with_column("text", texts), NOW)
    expected = json.dumps(lines(engine)).encode()
    PRESENT.mkdir(parents=True)
    (PRESENT / "snapshot.bin").write_bytes(save_snapshot(engine, {}))
    (PRESENT / "expected.json.gz").write_bytes(gzip.compress(expected, mtime=0))


def test_the_present_version_has_a_sample():
    assert PRESENT.exists()


@pytest.mark.parametrize("folder", sorted(FOLDER.glob("*")), ids=lambda folder: folder.name)
def test_a_sample_opens_whole_and_its_open_incidents_go_on_to_their_end(folder):
    engine, _ = load_snapshot((folder / "snapshot.bin").read_bytes(), SETTINGS, 0)
    expected = json.loads(gzip.decompress((folder / "expected.json.gz").read_bytes()))
    found = json.loads(json.dumps(lines(engine)))
    assert [line | {"summary": ""} for line in found] == [e | {"summary": ""} for e in expected]
    assert {line["status"] for line in found} == {"ongoing", "recovered"}
    assert all(any(line[part] for line in found) for part in ("segment", "terms", "examples"))

    for key, country in (("kettle", "US"), ("lamp", "NZ")):
        calm = ratings((26, 0, 0), (8, 0), per_day=40, key=key)
        engine.apply(calm.with_column("segments", join_segments({"country": country})), NOW)
    statuses = {line["id"]: line["status"] for line in lines(engine)}
    assert {statuses[line["id"]] for line in expected} == {"recovered"}


if __name__ == "__main__" and not PRESENT.exists():
    write_sample()
