"""Tables whose names say nothing are read by their cells, or the command offers each reading."""

import json

import pytest

from crowdshift.producers.files.base.plan import PlanError

START = 1_704_067_200
ROWS = range(28)
COUNTS = [n * 37 % 90 for n in ROWS]
STARS = [5 - n * n % 7 % 4 for n in ROWS]


def table(header, row):
    return "\n".join(filter(None, [header, *map(row, ROWS)]))


def day(n):
    return f"2024-01-{n + 1:02}"


def prose(n):
    return f"La bouilloire numéro {n} chauffe vite et ne fait aucun bruit"


def offered(read, content):
    with pytest.raises(PlanError) as caught:
        read(content)
    return list(caught.value.readings)


@pytest.mark.parametrize("name", ["avis", "title"])
def test_the_one_column_of_prose_is_posts(read, name):
    reading = read(table(f"{name},points,jour", lambda n: f"{prose(n)},{COUNTS[n]},{START + n**3}"))
    assert "kind sentiment" in reading.said
    assert reading.field("text") == [prose(n) for n in ROWS]


def test_posts_with_no_header_keep_their_first_row_and_their_key(read):
    reading = read(table("", lambda n: f"théière {'ab'[n % 2]},{prose(n)},3,{day(n)} 10:00"))
    assert reading.field("key") == ["théière a", "théière b"] * 14


def test_prose_beside_what_may_be_stars_is_a_question(read):
    assert offered(read, table("avis,note", lambda n: f"{prose(n)},{STARS[n]}")) == [
        {"kind": "sentiment", "text": "avis"},
        {"kind": "rating", "value": "note"},
    ]


@pytest.mark.parametrize(("name", "values"), [("件数", COUNTS), ("downloads", STARS)])
def test_whole_numbers_beside_regular_dates_are_counts(read, name, values):
    reading = read(table(f"日付,{name}", lambda n: f"{day(n)},{values[n]}"))
    assert (set(reading.field("kind")), reading.field("value")) == ({"count"}, values)


def test_the_column_that_tells_apart_a_dates_counts_is_the_key(read):
    reading = read(table("date,seite,views", lambda n: f"{day(n // 2)},{'ab'[n % 2]},{COUNTS[n]}"))
    assert reading.field("key") == ["a", "b"] * 14


@pytest.mark.parametrize("name", ["stars", "累計"])
def test_no_command_is_offered_for_a_running_total(read, name):
    assert offered(read, table(f"date,{name}", lambda n: f"{day(n)},{100 + 40 * n}")) == []


def test_a_time_inside_a_phrase_is_the_time(read):
    reading = read(table("stars,info", lambda n: f"{STARS[n]},{day(n)} 17:45 | Màu: đen 2"))
    plain = read(table("stars,time", lambda n: f"{STARS[n]},{day(n)} 17:45"))
    assert reading.field("time") == plain.field("time")


PAIRS = [[(START + 3600 * n) * 1000, COUNTS[n]] for n in ROWS]
DAYS = [{"day": day(n), "downloads": COUNTS[n], "sum": sum(COUNTS[: n + 1])} for n in ROWS]


@pytest.mark.parametrize(
    "document",
    [
        PAIRS,
        {"data": PAIRS, "span": {"from": START, "to": START + 9}},
        {"packages": [{"package": "tea", "total": 9, "downloads": DAYS}], "last": DAYS[-6:]},
    ],
)
def test_a_documents_rows_are_its_longest_dated_list(read, document):
    assert read(json.dumps(document)).field("value") == COUNTS


@pytest.mark.parametrize("flags", [{}, {"value": "2"}])
def test_answers_under_a_question_are_ratings(read, flags):
    words = ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"]
    rows = table("Timestamp,Was it easy?", lambda n: f"{day(n)},{words[n % 5]}")
    assert read(rows, **flags).field("value") == [1 + n % 5 for n in ROWS]


def test_the_users_words_show_which_column_is_the_value(read):
    rows = table("date,mening", lambda n: f"{day(n)},{['usel', 'sådär', 'toppen'][n % 3]}")
    assert read(rows, map="usel=1,sådär=3,toppen=5").field("value")[:3] == [1, 3, 5]


def test_a_reddit_post_is_its_title_and_its_body(read):
    header = "subreddit,created_utc,score,title,selftext"
    rows = table(header, lambda n: f"tea,{START + n},1,Kettle,{'broke' * (n % 2)}")
    assert read(rows).field("text")[:2] == ["Kettle", "Kettle — broke"]


def test_flags_with_no_doubt_to_settle_say_so(read):
    flags = {"date_order": "dmy", "decimal": "comma"}
    idle = read("date,rating\n2024-01-02,4\n", **flags).said
    assert "--date-order has no effect" in idle
    assert "--decimal has no effect" in idle
    assert "no effect" not in read("date;rating\n2/1/2024;4,5\n", **flags).said


def test_only_what_could_be_a_key_is_hinted_at(read):
    header = "date,rating,shelf,serial,visited"
    rows = table(header, lambda n: f"{day(n)},4,{'ab'[n % 2]},s{n},{day(n % 3)}")
    assert "(--key can name shelf)" in read(rows).said


def test_short_comments_under_an_unknown_name_are_a_ratings_text(read):
    rows = table("stars,avis", lambda n: f"{STARS[n]},il y a {n} trous dans le fond")
    assert read(rows).field("text")[0] == "il y a 0 trous dans le fond"


def test_what_may_be_stars_beside_a_count_is_a_question(read):
    rows = table("date,nota,views", lambda n: f"{day(n)},{STARS[n]},{COUNTS[n]}")
    assert offered(read, rows)[:2] == [
        {"kind": "count", "value": "views"},
        {"kind": "rating", "value": "nota"},
    ]


def test_a_ratings_value_comes_before_labels_derived_from_it(read):
    rows = table("ratingValue,Sentiment", lambda n: f"{10 * STARS[n]},positive")
    assert read(rows).field("value") == [10 * stars for stars in STARS]


def test_a_month_of_its_own_column_may_be_in_another_language(read):
    assert read("Jahr,Monat,rating\n2024,März,4").field("time") == ["2024-03-01T00:00:00Z"]


def test_a_move_beside_anothers_is_a_game(read):
    assert read("period,my_move,partner_move\n1,c,d\n").field("action") == ["c", "d"]
    with pytest.raises(PlanError):
        read("period,first_choice,second_choice\n1,c,d\n2,d,c\n")


def test_lists_of_the_same_records_are_not_left_out_in_silence(read):
    reviews = [{"date": day(n), "rating": STARS[n]} for n in ROWS]
    assert "in milk are left out" in read(json.dumps({"tea": reviews, "milk": reviews[:9]})).said
    assert "left out" not in read(json.dumps({"tea": reviews, "shops": [{"id": 1}]})).said


@pytest.mark.parametrize("extra", ["day_of_week", "Week number", "id_row"])
def test_ids_and_places_in_the_calendar_are_no_counts(read, extra):
    header = f"year,month,date_of_month,{extra},births"
    reading = read(table(header, lambda n: f"2024,1,{n + 1},{1 + n % 7},{COUNTS[n]}"))
    assert reading.field("value") == COUNTS
    assert [time[:10] for time in reading.field("time")] == list(map(day, ROWS))


def test_an_id_is_not_called_a_running_total(read):
    with pytest.raises(PlanError, match="name it with --value"):
        read(table("id_avaliacao,nota", lambda n: f"{n},{STARS[n]}.3"))
