import pytest

from crowdshift.producers.files import Layout
from crowdshift.streams.errors import InputError

MONTHS = (
    "2024-04|2024/4|04/2024|Apr 2024|April, 2024|Apr-24|202404|2024M04|2024-Q2|Q2 2024|"
    "2024年4月|Stayed in April 2024|Apr 2024 • Couples"
)


def dated(*times):
    return "date\trating\n" + "".join(f"{time}\t5\n" for time in times)


@pytest.mark.parametrize(
    ("written", "time"),
    [
        *[(month, "2024-04-01T00:00:00") for month in MONTHS.split("|")],
        ("2024", "2024-01-01T00:00:00"),
        ("Reviewed in the United States on March 3, 2024", "2024-03-03T00:00:00"),
        ("Reviewed in India 🇮🇳 on 3 March 2024", "2024-03-03T00:00:00"),
        ("Date of experience: 2024-03-03", "2024-03-03T00:00:00"),
        ("Written on 23/03/2024 by a guest", "2024-03-23T00:00:00"),
        ("Posted March 3, 2024 at 9:15 pm", "2024-03-03T21:15:00"),
        ("2024031209", "2024-03-12T09:00:00"),
        ("202403120915", "2024-03-12T09:15:00"),
        ("20240312091507000", "2024-03-12T09:15:07"),
        ("2024/03/12 1:15:07 PM EET", "2024-03-12T11:15:07"),
        ("2024-03-12 13:15 JST", "2024-03-12T04:15:00"),
        ("Tue Mar 12 13:15:07 ACST 2024", "2024-03-12T03:45:07"),
        ("2024-07-12 13:15:07 Europe/Berlin", "2024-07-12T11:15:07"),
        ("2024-03-12T13:15:07+01:00[Europe/Paris]", "2024-03-12T12:15:07"),
    ],
)
def test_ways_to_write_a_date(read, written, time):
    assert read(dated(written, written), time="date").field("time")[0] == f"{time}Z"


@pytest.mark.parametrize(
    "time", ["March 24", "2024-13", "On 30 February 2024", "2 days ago", "On 1 May 2024 9:00 XYZ"]
)
def test_no_date_is_made_of_a_part_of_one(read, time):
    assert read(dated("2024-01-01", time, "2024-01-03")).bad_lines == [3]


def test_unix_times_that_could_be_hours_stay_unix_times(read):
    times = range(2024010100, 2024010200)
    assert read(dated(*times), time="date").column("time") == [time * 10**6 for time in times]


@pytest.mark.parametrize("form", ["2024/03/01 {}:15:07 PM CST", "Fri Mar 01 1{}:15:07 IST 2024"])
def test_an_unclear_zone_asks(read, form):
    with pytest.raises(InputError, match="is unclear; give --zone"):
        read(dated(form.format(1), form.format(2)))


@pytest.mark.parametrize(
    ("written", "zone", "time"),
    [
        ("2024/03/01 1:15 PM CST", "America/Chicago", "2024-03-01T19:15"),
        ("2024/03/01 1:15 PM CST", "+08:00", "2024-03-01T05:15"),
        ("2024/11/03 1:30 AM CST", "America/Chicago", "2024-11-03T07:30"),
        ("2024-07-01 13:15:00", "Europe/London", "2024-07-01T12:15"),
        ("2024070113", "UTC-6", "2024-07-01T19:00"),
        ("2024-07-01T13:15:00Z", "Asia/Tokyo", "2024-07-01T13:15"),
        ("1 July 2024 13:15 EDT", "Asia/Tokyo", "2024-07-01T17:15"),
        ("2024-07-01", "Asia/Tokyo", "2024-07-01T00:00"),
        ("1411031520", "Asia/Tokyo", "2014-09-18T09:12"),
    ],
)
def test_the_given_zone_is_for_times_that_leave_it_open(read, written, zone, time):
    assert read(dated(written), zone=zone).field("time") == [f"{time}:00Z"]


def test_an_unknown_zone_is_refused():
    with pytest.raises(ValueError, match="Asia/Tokyo"):
        Layout(zone="Mars/Olympus")
