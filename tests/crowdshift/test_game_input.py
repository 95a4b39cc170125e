import json
import random

import pytest

from crowdshift import scan
from crowdshift.streams.errors import InputError

GAME = "prisoners-dilemma"
DRAW = random.Random(1)
MOVES = [(turn, seat, DRAW.randrange(2)) for turn in range(100) for seat in (0, 1)]
BY_PLAYER = sorted(MOVES, key=lambda move: move[1])
THREE = {
    "players": ["ann", "bob", "cy"],
    "actions": [["l", "r"], ["x", "y", "z"], ["u", "d"]],
}


@pytest.fixture
def play(tmp_path):
    def run(rows, header="round,player,action", game=GAME, **settings):
        path = tmp_path / "moves.csv"
        path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
        result = scan(path, game=game, **settings)
        (state,) = result.states("game")
        fields = ("rounds", "regrets", "global_behaviour")
        return {name: state[name] for name in fields}, " ".join(result.notes), result.rejections

    return run


def from_one(moves):
    return [(turn, seat + 1, action + 1) for turn, seat, action in moves]


@pytest.mark.parametrize("moves", [BY_PLAYER, MOVES[::-1], DRAW.sample(MOVES, len(MOVES))])
@pytest.mark.parametrize("tied", [False, True])
def test_moves_are_put_in_round_order(play, moves, tied):
    rows = [(*move, *["2024-05-01"] * tied) for move in from_one(moves)]
    state, notes, _ = play(rows, "round,player,action" + ",time" * tied)
    assert state == play(from_one(MOVES))[0]
    assert state["rounds"] == 100
    assert "put in it" in notes


def test_rounds_that_restart_keep_their_order(play):
    _, notes, _ = play(from_one(MOVES * 2))
    assert "round order" not in notes


def test_what_cannot_be_reordered_gets_a_note(play):
    timed = [(*move, 1_700_000_000 + row) for row, move in enumerate(from_one(BY_PLAYER))]
    assert "must be in round order" in play(timed, "round,player,action,time")[1]
    assert "must be in round order" in play(from_one(BY_PLAYER * 2))[1]


@pytest.mark.parametrize("first_player", [0, 1])
def test_numbers_from_zero_are_recognised(play, first_player):
    state, notes, rejections = play([(t, seat + first_player, a) for t, seat, a in MOVES])
    assert (state, rejections) == (play(from_one(MOVES))[0], [])
    assert "actions are numbered from 0" in notes


def test_a_game_without_names_can_be_numbered_from_zero(play, tmp_path):
    path = tmp_path / "game.nfg"
    path.write_text('NFG 1 R "t" { "a" "b" } { 2 2 }\n\n3 3 5 0 0 5 1 1\n')
    expected = play(from_one(MOVES), game=str(path))[0]
    assert play(MOVES, game=str(path))[0] == expected
    assert play(MOVES, game={"default": str(path), "count_from": 0})[0] == expected
    *_, rejections = play([*from_one(MOVES), (100, 1, 0)], game=str(path))
    assert "--set game.count_from=0" in rejections[0].message


def test_mixed_numbering_is_refused_until_it_is_set(play):
    with pytest.raises(InputError, match=r"--set game\.count_from=0"):
        play([*MOVES, (100, 0, 2)])
    assert play([*MOVES, (100, 0, 2)], game={"default": GAME, "count_from": 1})[2]


@pytest.mark.parametrize("place", [0, 7])
def test_a_row_of_letters_is_not_the_header(play, tmp_path, place):
    (path := tmp_path / "game.json").write_text(json.dumps(THREE))
    rows = [(turn, *("uly" if turn == place else "drz")) for turn in range(20)]
    assert play(rows, "round,cy,ann,bob", game=str(path))[0]["rounds"] == 20


def test_a_game_implies_moves_unless_the_table_says_otherwise(play, tmp_path):
    assert play([(1, "D", "D"), (2, "C", "D")], "round,alice,bob")[0]["rounds"] == 2
    (path := tmp_path / "ratings.csv").write_text("product,rating\na,4\na,5\n")
    assert "kind rating" in scan(path, game=GAME).notes[0]


def test_an_unknown_player_is_told_how_to_be_named(play):
    *_, rejections = play([*from_one(MOVES), (100, "alice", "D")])
    assert 'JSON file with your own "players"' in rejections[0].message
