"""How to recognise and read a table of moves. `wide.py` handles one with a row a round."""

import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.estimators.games.game import LARGEST_PAYOFF, MOST_PLAYERS
from crowdshift.producers.files.base.arrays import composed, flags, map_distinct, matches, only
from crowdshift.producers.files.columns.kinds.base import COMMON_READERS, KindSpec, sign
from crowdshift.producers.files.columns.names import Role
from crowdshift.producers.files.values import fields

_NUMBERS = {str(number): number for number in range(1, MOST_PLAYERS + 1)}


def tidy_moves(texts: fields.Columns) -> fields.Columns:
    """Undo what data tools do to a table: 1.0 for 1, accents stored apart, NA for no payoff."""
    tidied = dict(texts)
    for name in texts.keys() & {"round", "player", "action"}:
        tidied[name] = composed(pc.replace_substring_regex(texts[name], r"^(-?\d+)[.,]00?$", r"\1"))
    if "payoff" in texts:
        absent = matches(texts["payoff"], r"(?i)^(nan|#?n/?a|null|none|[-.])$")
        tidied["payoff"] = only(texts["payoff"], ~absent)
    return tidied


def _read_payoffs(
    field: str, texts: pa.Array, cell_format: fields.CellFormat | None
) -> fields.Columns:
    numbers = fields.read_numbers(field, texts, cell_format)[field]
    return {field: only(numbers, flags(pc.less_equal(pc.abs(numbers), LARGEST_PAYOFF)))}


def _read_seats(
    field: str, texts: pa.Array, cell_format: fields.CellFormat | None
) -> fields.Columns:
    return {field: map_distinct(texts, _NUMBERS.get, pa.int64())}


ACTION = KindSpec(
    roles={
        "round": Role("round > period turn trial stage", "id number no"),
        "player": Role("player > agent subject participant", "id name"),
        "action": Role("action > choice move decision > strategy"),
        "payoff": Role("payoff > reward profit points earnings"),
        "key": Role("key > table match group pair > session > treatment > game", "id code name"),
    },
    signs=[sign("player", "id name")],
    readers={
        **COMMON_READERS,
        "round": fields.read_names,
        "player": fields.read_names,
        "action": fields.read_names,
        "payoff": _read_payoffs,
        "player_number": _read_seats,
        "builtin_game": fields.read_names,
    },
)
