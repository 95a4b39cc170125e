"""How to recognise and read a table of counts."""

from collections.abc import Sequence

from producers.files import fields
from producers.files.kinds.base import Kind

_COUNT_NAMES = "count counts volume"
_THINGS = "events tweets posts mentions messages requests hits views visits pageviews total n"


def _suits_counts(texts: Sequence[str]) -> bool:
    """Whole numbers that no rating scale would hold."""
    if not all(text.strip().isdecimal() and len(text) < 16 for text in texts):
        return False
    return max(map(int, texts), default=0) > 100


COUNT = Kind(
    names={"value": (_COUNT_NAMES, "value", _THINGS, "*count")},
    telling=_COUNT_NAMES,
    suits=_suits_counts,
    readers={
        "key": fields.read_names,
        "time": fields.read_times,
        "id": fields.read_names,
        "value": fields.read_numbers,
        "truth": fields.read_number_lists,
    },
)
