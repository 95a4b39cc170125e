import csv
import json
from datetime import date

import numpy as np

import crowdshift
from crowdshift.cli import main
from tests.shared_data import shared_file
from tests.streams.incidents.stories import merged, ratings


def written(path, batch):
    path.write_text("".join(f"{json.dumps(event)}\n" for event in batch.events()))
    return str(path)


def printed(capsys, *arguments):
    assert main(["scan", *arguments]) == 0
    return capsys.readouterr().out.splitlines()


def test_scan_shows_major_incidents_worst_first_between_its_alarms_and_last_line(tmp_path, capsys):
    keys = {"mild": [(5, -1.2)], "dire\x1b[2J": [(5, -3)], "liked": [(2, 0.6), (3, 0)]}
    batch = merged(*(ratings((30, 0), *spells, key=key) for key, spells in keys.items()))
    file = written(tmp_path / "stars.jsonl", batch)
    alarms = len(crowdshift.scan(file).alarms)

    lines = printed(capsys, file)
    assert all("(since " in line for line in lines[:alarms])
    titles = [line.split("  ")[:2] for line in lines[alarms:] if "  since " in line]
    assert titles == [["MAJOR", "dire\\x1b[2J"], ["MAJOR", "mild"]]
    assert lines[-1].startswith(f"{alarms} alarms in ")

    only = printed(capsys, file, "--incidents")
    assert [line[:5] for line in only if "  since " in line] == ["MAJOR", "MAJOR", "MINOR"]
    assert only[0].startswith("MAJOR")
    assert only[-1] == lines[-1]


def test_scan_points_to_minor_incidents_if_it_shows_none(cli, tmp_path):
    steady = written(tmp_path / "steady.jsonl", ratings((30, 0)))
    minor = written(tmp_path / "minor.jsonl", ratings((30, 0), (2, 0.6), (3, 0), key="liked"))
    major = written(tmp_path / "major.jsonl", ratings((30, 0), (5, -3)))
    for arguments in ([steady], [minor], [major], [minor, "--incidents"], [minor, "--json"]):
        assert ("--incidents shows" in cli("scan", *arguments).err) == (arguments == [minor])


def test_json_has_incident_lines_only_if_asked_and_they_are_those_of_a_watcher(tmp_path, capsys):
    batch = ratings((30, 0), (4, -2, 5), (10, 0))
    file = written(tmp_path / "stars.jsonl", batch)
    plain = printed(capsys, file, "--json")
    *alarms, incident, summary = printed(capsys, file, "--json", "--incidents")
    assert [*alarms, summary] == plain
    watcher = crowdshift.Watcher()
    watcher.update(batch.events())
    assert [json.loads(incident)] == [each.to_dict() for each in watcher.incidents()]


def test_a_keyless_file_is_shown_by_its_name_and_many_keys_as_one(tmp_path, capsys):
    batch = ratings((30, 0), (4, -2))
    rows = np.column_stack([batch.times // 10**6, batch.numbers("value")])
    np.savetxt(tmp_path / "shop.csv", rows, "%d", ",", header="time,stars", comments="")
    assert printed(capsys, str(tmp_path / "shop.csv"), "--incidents")[0].startswith(
        "MAJOR  shop.csv "
    )

    keys = (ratings((20, 0), (2, 0, 0), (3, 0), seed=n, key=f"k{n}") for n in range(12))
    lines = printed(capsys, written(tmp_path / "feed.jsonl", merged(*keys)), "--incidents")
    assert sum(line.startswith("MAJOR") for line in lines) == 1
    assert "12 keys fell silent together" in lines[0]


def test_known_incidents_of_real_reviews_are_major_and_named():
    with shared_file("reviews/incidents.csv").open() as file:
        known = list(csv.DictReader(file))
    names = {line["file"] for line in known} | {"snapchat-2024.csv.gz"}
    found = {name: crowdshift.scan(shared_file(f"reviews/{name}")).incidents for name in names}
    major = {name: sum(i.severity == "major" for i in each) for name, each in found.items()}
    assert sum(major.values()) <= 30
    assert major["snapchat-2024.csv.gz"] <= 1
    severe = named = 0
    for line in known:
        first, last = (date.fromisoformat(line[end]) for end in ("from", "to"))
        (incident,) = (i for i in found[line["file"]] if first <= i.noticed.date() <= last)
        assert incident.direction == line["direction"]
        severe += incident.severity == "major"
        terms = " ".join(term.term for term in incident.terms[:5])
        named += any(word in terms for word in line["words"].split())
    assert (severe >= 7, named >= 6) == (True, True), (severe, named)
