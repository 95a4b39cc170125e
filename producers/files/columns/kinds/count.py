"""How to recognise and read a table of counts."""

from crowdshift.producers.files.columns.kinds.base import COMMON_READERS, KindSpec, sign
from crowdshift.producers.files.columns.kinds.rating import is_running_total
from crowdshift.producers.files.columns.names import Role
from crowdshift.producers.files.columns.roles import Texts, few_of, mostly_read_as
from crowdshift.producers.files.values import fields
from crowdshift.producers.files.values.evidence import readable_share

COUNTED = Role("*count *counts *downloads *views *pageviews *visits *hits *clicks *installs")
"""Names of a column that is no rating, however small its numbers."""


def are_counts(texts: Texts) -> bool:
    """Whether nearly all cells are whole numbers, and no running total."""
    return readable_share("count", few_of(texts)) >= 0.9 and not is_running_total(texts)


_VALUE = Role(
    "count counts volume > value > events tweets posts mentions messages requests hits views"
    " visits pageviews total n > *count",
    fit=lambda texts: mostly_read_as("count", texts) or 0.5 * mostly_read_as("rating", texts),
)

COUNT = KindSpec(
    roles={"value": _VALUE},
    signs=[sign("count counts volume", "user")],
    readers={**COMMON_READERS, "value": fields.read_numbers},
)
