"""Dates, votes and labels as exports from other countries and sites write them."""

import pytest

import crowdshift
from crowdshift.producers.files.values.dates import looks_like_time, read_time


@pytest.mark.parametrize(
    ("text", "iso"),
    [
        ("9 de out. de 2022", "2022-10-09"),
        ("1º de março de 2021 às 08:15", "2021-03-01T08:15"),
        ("3 juil. 2023 à 21:04", "2023-07-03T21:04"),
        ("mardi 1er août 2023 à 9h30", "2023-08-01T09:30"),
        ("Bewertet am 7. März 2020 um 18:02 Uhr", "2020-03-07T18:02"),
        ("mar., 4 de enero de 2022, 3:15 p. m.", "2022-01-04T15:15"),
        ("diciembre 12, 2019", "2019-12-12"),
        ("05-mag-21", "2021-05-05"),
        ("giugno 2018", "2018-06-01"),
        ("2024/10", "2024-10-01"),
        ("17 Agustus 2020 pukul 14.30 WIB", "2020-08-17T07:30"),
        ("2 października 2021 r.", "2021-10-02"),
        ("6. července 2021", "2021-07-06"),
        ("8 мая 2022 г. в 10:00", "2022-05-08T10:00"),
        ("11 MAYIS 2022", "2022-05-11"),
        ("2024年3月5日", "2024-03-05"),
        ("2024年3月5日(火) 21時07分", "2024-03-05T21:07"),
        ("2024년 3월 5일 오후 2:10", "2024-03-05T14:10"),
    ],
)
def test_a_date_in_another_language(text, iso):
    assert read_time(text) == read_time(iso)


@pytest.mark.parametrize("text", ["8 out of 10", "3 jui 2023", "31 de abril de 2023", "12 set 20"])
def test_what_only_looks_like_one(text):
    assert not looks_like_time(text)


def table(header, cells):
    return f"time,{header}\n" + "".join(f"{1_700_000_000 + n},{c}\n" for n, c in enumerate(cells))


def falls(alarm):
    return alarm.after < alarm.before


def scan(tmp_path, content, **settings):
    (tmp_path / "in.csv").write_text(content, encoding="utf-8")
    return crowdshift.scan(tmp_path / "in.csv", **settings)


@pytest.mark.parametrize("words", ["Oui Non", "Sí No", "SIM NÃO", "ya tidak", "WAHR FALSCH"])
def test_votes(tmp_path, words):
    yes, no = words.split()
    result = scan(tmp_path, table("rating", [yes] * 150 + [no] * 50))
    assert (result.summary.events, falls(result.alarms[0])) == (200, True)


def test_a_traders_label_or_else_the_text(tmp_path):
    rows = ["Bullish,up we go", "Bearish,sell", "None,I love this great firm", "null,awful results"]
    content = table("sentiment,text", rows)
    assert scan(tmp_path, content).summary.events == 4
    result = scan(tmp_path, table("sentiment", ["Bullish"] * 150 + ["NA"] + ["Bearish"] * 90))
    assert (result.summary.rejected, falls(result.alarms[0])) == (1, True)
