import json

import pytest

from crowdshift.configuration import Configuration
from crowdshift.streams.errors import InputError
from crowdshift.streams.monitors.game_files import load_game

PAYOFFS = [[[1, 3], [2, 0.5], [0, -7]], [[4, 6], [5, 8], [0, 9]]]
PAYOFF_FORM = 'NFG 1 R "A \\"test\\"" { "Ann" "Bob" } { 3 2 }\n\n1 4 2 5 0 0 3 6 1/2 8 -7 9\n'
OUTCOME_FORM = """NFG 1 R "A test" { "Ann" "Bob" }
{ { "1" "2" "3" }
{ "1" "" } }
"a comment { with braces }"
{ { "" 3, 6 } { "" 1, 4 } { "x" 2, 5 } { "" 0.5, 8 } { "" -7, 9 } }
2 3 0 1 4 5
"""
JSON_FORM = json.dumps(
    {"players": ["Ann", "Bob"], "actions": [[1, 2, 3], [1, 2]], "payoffs": PAYOFFS}
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", [PAYOFF_FORM, OUTCOME_FORM, JSON_FORM])
def test_every_form_gives_the_same_game(tmp_path, text, encoding):
    (path := tmp_path / "game").write_text(text, encoding, newline="\r\n")
    game = load_game(path)
    assert (game.players, game.actions) == (("Ann", "Bob"), (("1", "2", "3"), ("1", "2")))
    assert game.payoffs.tolist() == PAYOFFS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PAYOFF_FORM.replace(" 9", ""), "expected a payoff, but found the end"),
        (PAYOFF_FORM + "1", "line 4: expected the end of the file"),
        (PAYOFF_FORM.replace("1/2", "1/0"), "line 3: expected a payoff"),
        (PAYOFF_FORM.replace("1/2", "nan"), "every payoff must be a number"),
        (OUTCOME_FORM.replace("4 5\n", "4 6"), "an outcome from 0 to 5"),
        ('NFG 1 R "" {' + ' ""' * 20 + "} {" + " 2" * 20 + "}", "at most 4,096 joint actions"),
        (JSON_FORM.replace("[0, 9]", "[0]"), "2 arrays of 3 by 2 numbers"),
        (JSON_FORM.replace("payoffs", "payoff"), "'payoff' but no 'payoffs'"),
        (JSON_FORM.replace("Bob", "Ann"), "two players are called 'Ann'"),
        ("[" * 100_000, "nested too deeply"),
        ("", "neither a Gambit"),
    ],
    ids=range(11),
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, message):
    (path := tmp_path / "game").write_text(text)
    with pytest.raises(InputError, match=message):
        load_game(path)


def test_the_flat_setting_spares_the_rest_of_the_table():
    flags = {"game": "chicken", "set": ["game.by_key.north=shapley"]}
    options = Configuration.gather(flags, {"CROWDSHIFT_GAME": "harmony"}).engine().monitors["game"]
    assert (options.default, options.by_key) == (
        load_game("chicken"),
        {"north": load_game("shapley")},
    )
