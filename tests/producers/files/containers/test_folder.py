"""A folder of Parquet files is one table."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from crowdshift.streams.errors import InputError

APPS = ["007", "a/b c", "kettle"]
TABLE = pa.Table.from_pylist(
    [{"app": APPS[n % 3], "time": 1_704_067_200 + n, "stars": 1 + n % 5} for n in range(90)]
)


@pytest.fixture
def folder(tmp_path):
    pq.write_to_dataset(TABLE, tmp_path / "table", partition_cols=["app"])
    (tmp_path / "table" / "_SUCCESS").touch()
    return tmp_path / "table"


def test_it_gives_the_events_of_one_file_with_keys_from_the_folders_names(read, folder, tmp_path):
    pq.write_table(TABLE, tmp_path / "one")
    events = read(folder).events
    assert events == read(tmp_path / "one").events
    assert {event["key"] for event in events} == set(APPS)


def test_rows_are_numbered_through_all_files_and_an_empty_file_does_no_harm(read, folder):
    pq.write_table(TABLE.drop("app")[:0], folder / "app=kettle" / "y")
    pq.write_table(pa.table({"time": [1_704_070_000], "stars": [99]}), folder / "app=kettle" / "z")
    assert read(folder).bad_lines == [91]


@pytest.mark.parametrize(
    ("name", "cause"), [("more.csv", r"more\.csv in it is not Parquet"), ("_delta_log", "Delta")]
)
def test_a_folder_that_would_be_read_wrongly_is_refused(read, folder, name, cause):
    (folder / name).touch()
    with pytest.raises(InputError, match=cause):
        read(folder)
