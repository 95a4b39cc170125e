import pytest

from crowdshift.streams.errors import InputError


def moves(reading):
    return [(event["round"], event["player"], event["action"]) for event in reading.events]


@pytest.mark.parametrize(
    "layout",
    [{"kind": "action"}, {"players": "ann,bob"}, {"kind": "action", "value": 2, "other": 3}],
)
def test_a_row_is_a_round_although_periods_repeat(read, layout):
    reading = read("period,ann,bob\n1,c,d\n1,d,d\n", **layout)
    assert moves(reading) == [
        ("1", "ann", "c"),
        ("1", "bob", "d"),
        ("2", "ann", "d"),
        ("2", "bob", "d"),
    ]
    assert reading.field("player_number") == [1, 2, 1, 2]
    assert "a row is a round of the players ann, bob" in reading.said


def test_an_empty_cell_is_reported_on_its_line(read):
    reading = read("id,choice,other.choice\n1,c,\n1,d,c\n")
    assert (len(reading.events), reading.bad_lines) == (3, [2])


def test_a_rows_id_does_not_make_its_moves_duplicates(read):
    assert read("n,a,b\n7,c,d\n", players="a,b", id="n").field("id") == ["7/1", "7/2"]


def test_a_table_with_a_row_a_move(read):
    reading = read("group;period;player;choice;profit\nx;3;a;up;1,5\nx;3;b;down;2\n")
    assert moves(reading) == [("3", "a", "up"), ("3", "b", "down")]
    assert (reading.field("payoff"), reading.field("key")) == ([1.5, 2], ["x", "x"])
    flagged = read("round,who,did\n3,a,up\n", kind="action", user="who", value="did")
    assert moves(flagged) == [("3", "a", "up")]


def test_columns_of_numbers_are_not_guessed(read):
    with pytest.raises(InputError, match="--players"):
        read("period,a,b\n1,0,1\n2,1,1\n", kind="action")


def test_a_small_number_with_an_exponent_is_not_taken_for_the_time(read):
    assert "no time column" in read("n,choice,other.choice\n6.2E+01,c,d\n1.2E+01,d,d\n").said


def test_a_table_that_a_data_tool_has_written(read):
    reading = read("round,player,action,payoff\n1.0,Zoe\u0308,2.0,NA\n1,Bob,2.5,3\n")
    assert moves(reading) == [("1", "Zoë", "2"), ("1", "Bob", "2.5")]
    assert reading.field("payoff") == [None, 3]
