"""Every reader of a column of times gives what `parse_time` gives for each."""

import random

import pyarrow as pa
import pytest

from crowdshift.producers.files.values.fields import read_times
from crowdshift.streams.events.decoding.times import parse_times
from crowdshift.streams.times import parse_time


def whole(draw):
    return draw.randrange(10 ** draw.randint(1, 19)) % (2**63 - 1)


def iso(draw):
    day = f"{draw.choice([0, 1, 1900, 1969, 2024, 9999]):04}-{draw.randint(1, 12):02}"
    clock = f"{draw.randint(0, 24):02}:{draw.randint(0, 59):02}:{draw.randint(0, 60):02}"
    fraction = draw.choice(["", ".5", ".123456", ".123456789"])
    zone = draw.choice(["", "Z", "+02:00", "-0730", "+24:00", " UTC"])
    return f"{day}-{draw.randint(1, 31):02}{draw.choice('T ')}{clock}{fraction}{zone}"


FORMS = {
    "seconds": lambda draw: draw.randrange(10**9, 2 * 10**9),
    "nanoseconds": lambda draw: draw.randrange(10**17, 2 * 10**18),
    "at a unit's bound": lambda draw: 10 ** draw.choice([11, 14, 17]) - draw.randrange(2),
    "any unit": whole,
    "negative": lambda draw: -whole(draw),
    "fractions": lambda draw: round(draw.uniform(1, 10 ** draw.randint(1, 15)), 7),
    "iso": iso,
}


def one_by_one(value):
    try:
        return parse_time(value)
    except ValueError:
        return None


@pytest.mark.parametrize("size", [2, 500])
@pytest.mark.parametrize("form", FORMS)
def test_columns_agree_with_the_one_parser(form, size):
    draw = random.Random(form)
    for _ in range(max(1, 100 // size)):
        values, refused = [FORMS[form](draw) for _ in range(size)], set()
        times = parse_times(values, refused).tolist()
        from_records = [None if row in refused else time for row, time in enumerate(times)]
        assert from_records == list(map(one_by_one, values))

        texts = list(map(str, values))
        from_cells = read_times("time", pa.array(texts), None)["time"].to_pylist()
        assert from_cells == list(map(one_by_one, texts))
