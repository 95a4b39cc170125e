"""Paths, patterns and lists, as people write them in Python."""

import pytest

from crowdshift import InputError, scan


@pytest.fixture
def months(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    paths = [tmp_path / name for name in ("m1.csv", "m2.csv", "m[1].csv")]
    for month, path in enumerate(paths, 1):
        rows = (f"2024-0{month}-{day:02},{1 + day % 5}\n" for day in range(1, 1 + 5 * month))
        path.write_text("date,stars\n" + "".join(rows))
    return paths


def test_a_pattern_and_a_list_name_several_files(months):
    assert scan("~/m?.csv").summary.events == scan(months[:2]).summary.events == 15


def test_a_files_own_name_is_no_pattern(months):
    assert scan(months[2]).summary.events == scan("~/m[1].csv").summary.events == 15


@pytest.mark.parametrize(
    ("source", "cause"), [("~/x*.csv", "no such file"), ([{"stars": 4}], "not dict"), ([], "give")]
)
def test_what_cannot_be_read_is_named(months, source, cause):
    with pytest.raises(InputError, match=cause):
        scan(source)
