"""The loops over bytes, and the short cuts built on them, against plain Python."""

import numpy as np
import pyarrow as pa
from hypothesis import given, settings
from hypothesis import strategies as st

from crowdshift.producers.files.base.text_bytes import picked, whole_numbers
from crowdshift.producers.files.values.fields import CellFormat, read_names, read_times

quick = settings(derandomize=True, deadline=None, max_examples=60)
cells = st.text("0123456789", max_size=20) | st.text("09/: a\u00a0é", max_size=4)


@quick
@given(st.lists(cells | st.none(), max_size=6))
def test_digits_and_names(texts):
    column = pa.array(["skipped", *texts], pa.string())[1:]
    numbers = [int(text) if text and text.isdigit() and len(text) < 19 else -1 for text in texts]
    assert whole_numbers(column).tolist() == numbers
    names = [(text or "").strip() or None for text in texts]
    assert read_names("key", column, None)["key"].to_pylist() == names


@quick
@given(st.lists(cells, min_size=4, max_size=4), st.lists(st.integers(-1, 3), max_size=12))
def test_picking(texts, places):
    found = picked(pa.array(texts), np.array(places, np.int64))
    found.validate(full=True)
    assert found.to_pylist() == [[*texts, ""][place] or None for place in places]


def test_a_column_of_digits_reads_as_its_cells_do():
    edges = [0, 19700102, 20140918, 10**11 - 1, 10**11, 201409180912, 20140918091200, 10**14]
    cell_format = CellFormat()
    for first in edges:
        for second in edges:
            texts = [str(first), str(second)]
            times = read_times("time", pa.array(texts), cell_format)["time"].to_pylist()
            assert times == [cell_format.time(text) for text in texts]
