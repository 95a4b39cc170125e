"""How to recognise and read a table of counts."""

from crowdshift.producers.files.columns.kinds.base import KindSpec
from crowdshift.producers.files.values import fields

_COUNT_NAMES = "count counts volume"
_THINGS = "events tweets posts mentions messages requests hits views visits pageviews total n"

COUNT = KindSpec(
    names={"value": (_COUNT_NAMES, "value", _THINGS, "*count")},
    identifying_names=_COUNT_NAMES,
    readers={
        "key": fields.read_names,
        "time": fields.read_times,
        "id": fields.read_names,
        "value": fields.read_numbers,
        "truth": fields.read_number_lists,
    },
)
