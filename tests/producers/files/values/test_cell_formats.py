import random
from datetime import UTC, datetime, timedelta

import pytest

from crowdshift.streams.errors import InputError
from crowdshift.streams.times import parse_time


def dated(*times):
    return "date\trating\n" + "".join(f"{time}\t5\n" for time in times)


@pytest.mark.parametrize(
    "time",
    [
        "1411031520",
        "1411031520000",
        "1411031520000000",
        "1411031520000000000",
        "1411031520.0",
        "2014-09-18 09:12",
        "2014-09-18t09:12:00z",
        "2014-09-18T11:12:00.000+02:00",
        "2014-09-18 01:12:00 -0800",
        "2014-09-18 09:12:00 UTC",
        "2014-09-18 9:12",
        "2014/9/18 14:42 +05:30",
        "20140918091200",
        "18.09.2014, 11:12 CEST",
        "9/18/2014 2:12:00 AM PDT",
        "Thu Sep 18 09:12:00 +0000 2014",
        "Thu, 18 Sep 2014 09:12:00 GMT",
        "Thu Sep 18 2014 11:12:00 GMT+0200 (Central European Summer Time)",
        "September 18th, 2014 at 9:12 a.m.",
        "18-SEP-14 09:12",
        "41900.383333",
    ],
)
def test_ways_to_write_one_time(read, time):
    assert read(dated(time)).field("time") == ["2014-09-18T09:12:00Z"]


@pytest.mark.parametrize(
    "form", ["%d/%m/%Y %H:%M:%S", "%m/%d/%y %I:%M:%S %p", "%b %d, %Y %X", "%Y.%m.%d %X %z"]
)
def test_agrees_with_strftime(read, form):
    draw = random.Random(form)
    start = datetime(2019, 1, 1, tzinfo=UTC)
    times = sorted(start + timedelta(seconds=draw.randrange(10**8)) for _ in range(300))
    reading = read(dated(*(time.strftime(form) for time in times)))
    assert reading.column("time") == [parse_time(time) for time in times]


def test_one_date_settles_the_whole_column(read):
    assert read(dated("01/02/2024", "13/02/2024")).field("time")[0] == "2024-02-01T00:00:00Z"
    assert read(dated("01/02/2024", "02/13/2024")).field("time")[0] == "2024-01-02T00:00:00Z"


def test_one_date_in_the_other_order_is_a_bad_row(read):
    reading = read(dated(*(f"{day}/01/2024" for day in range(1, 29)), "01/31/2024"))
    assert reading.bad_lines == [30]


@pytest.mark.parametrize(
    ("dates", "order", "first"),
    [
        (("01/02/2024", "03/04/2024"), "mdy", "2024-01-02"),
        (("13/02/2024", "02/14/2024"), "dmy", "2024-02-13"),
        (("24-01-15", "24-01-28"), "ymd", "2024-01-15"),
    ],
)
def test_ambiguous_dates_need_the_flag(read, dates, order, first):
    with pytest.raises(InputError, match="--date-order"):
        read(dated(*dates))
    assert read(dated(*dates), date_order=order).field("time")[0].startswith(first)


@pytest.mark.parametrize(
    "time", ["2023-02-29", "2024-01-01 25:00", "0000-01-01", "1 Jan 2024 10:00 IST", "9" * 30]
)
def test_impossible_times_are_bad_rows(read, time):
    reading = read(dated("2024-01-01", time, "2024-01-03"))
    assert (reading.bad_lines, reading.column("line")) == ([3], [2, 4])


def rated(*values):
    return "time\trating\n" + "".join(f"{time}\t{value}\n" for time, value in enumerate(values))


def test_ways_to_write_a_rating(read):
    reading = read(rated("4,0", "+4", "4e0", "４", "4/5", "4.0 out of 5 stars", "★★★★☆", "'4"))
    assert reading.field("value") == [4] * 8


def test_a_comma_before_three_digits(read):
    assert read(rated("4,125", "3,5")).field("value") == [4.125, 3.5]
    assert "--decimal" in read(rated("4,125", "3")).rejections[0].message
    assert read(rated("4,125", "3"), decimal="point").field("value") == [4125, 3]
