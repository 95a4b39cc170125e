"""How to recognise and read a list of links."""

import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.producers.files.base.arrays import flags, only
from crowdshift.producers.files.columns.kinds.base import COMMON_READERS, KindSpec, sign
from crowdshift.producers.files.columns.names import Role
from crowdshift.producers.files.values import fields
from crowdshift.streams.events.models import OPS

_OTHER_WORDS = {
    **dict.fromkeys(("1", "+1", "+", "add", "added", "create", "follow", "friend"), "link"),
    **dict.fromkeys(("-1", "-", "remove", "removed", "delete", "unfollow", "unfriend"), "unlink"),
}


def tidy_ops(texts: pa.Array) -> pa.Array:
    """Replace the many words that edge lists have for a change by `link` and `unlink`."""
    places = pc.index_in(pc.ascii_lower(texts), pa.array(list(_OTHER_WORDS)))
    return pc.coalesce(pa.array(list(_OTHER_WORDS.values())).take(places), texts)


def is_op(text: str) -> bool:
    """Whether a cell names a change to a graph.

    A bare 1 does not: in a column called `type` it may mean anything.
    """
    return text != "1" and text.lower() in (*OPS, *_OTHER_WORDS)


def _read_ops(field: str, texts: pa.Array, cell_format: fields.CellFormat | None) -> fields.Columns:
    words = pc.ascii_lower(texts)
    return {field: only(words, flags(pc.is_in(words, pa.array(OPS))))}


_ENDS = "id node user name"
_SECOND_ENDS = "target dst dest destination to recipient receiver followee followed"
_SECOND_ENDS += " node2 nodeb user2 userb id2 v"

GRAPH = KindSpec(
    roles={
        "node": Role("node > source src from sender follower node1 nodea user1 usera id1 u", _ENDS),
        "other": Role(f"other > {_SECOND_ENDS}", _ENDS),
        "op": Role(
            "op operation > action event type change",
            fit=lambda texts: 2 * sum(map(is_op, texts)) >= len(texts) > 0,
        ),
        "neighbors": Role("neighbors neighbours"),
        "key": Role("key > graph network community subreddit group channel topic", "id name"),
    },
    required=("node", "other"),
    defaults={"op": "link"},
    signs=[sign(f"other {_SECOND_ENDS}", _ENDS)],
    readers={
        **COMMON_READERS,
        "op": _read_ops,
        "node": fields.read_names,
        "other": fields.read_names,
    },
)
