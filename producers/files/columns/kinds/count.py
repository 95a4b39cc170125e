"""How to recognise and read a table of counts."""

from crowdshift.producers.files.columns.kinds.base import KindSpec
from crowdshift.producers.files.columns.names import Role
from crowdshift.producers.files.columns.roles import mostly_read_as
from crowdshift.producers.files.values import fields

COUNTED = " ".join(
    f"{word} *{word}"
    for word in (
        "count",
        "counts",
        "downloads",
        "views",
        "pageviews",
        "visits",
        "hits",
        "clicks",
        "installs",
    )
)
"""Words for a column that is no rating, however small its numbers."""

_VALUE = Role(
    "count counts volume > value > events tweets posts mentions messages requests hits views"
    " visits pageviews total n > *count",
    fit=lambda texts: mostly_read_as("count", texts) or 0.5 * mostly_read_as("rating", texts),
)

COUNT = KindSpec(
    roles={"value": _VALUE},
    identifying_names="count counts volume",
    readers={
        "key": fields.read_names,
        "time": fields.read_times,
        "id": fields.read_names,
        "value": fields.read_numbers,
        "truth": fields.read_number_lists,
    },
)
