"""Match column names, whatever their case and punctuation."""

import re
from collections.abc import Callable, Sequence
from fnmatch import translate
from functools import lru_cache

from crowdshift.producers.files.base.layout import Layout, column_flags
from crowdshift.producers.files.base.rows import Column
from crowdshift.producers.files.columns.kinds import KINDS
from crowdshift.producers.files.columns.kinds.base import COMMON_NAMES

NAMED_THINGS = ("key", "user")
# Of two columns about the same thing, the earlier suffix identifies it better.
SUFFIXES = ("id", "", "key", "code", "slug", "name", "title")
LONGEST_NAME = 100


@lru_cache(maxsize=4096)
def normalise_name(name: str) -> str:
    """A column's name in lower case, without punctuation or what stands in brackets.

    >>> normalise_name("Star_Rating (1-5)")
    'starrating'
    """
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", name[:LONGEST_NAME].casefold())


def match(column: Column, field: str, names: str) -> tuple[str, int] | None:
    """Match a column against `names`, the usual ones for `field`, with spaces between.

    Returns the name that it goes by and the place of its suffix in `SUFFIXES`, or None.
    """
    # The `id` of a nested object is that object's, and so is its `key`.
    depths = [len(column.path)] if field == "id" else range(len(column.path), 0, -1)
    for depth in depths:
        name = normalise_name("".join(column.path[-depth:]))
        for rank, suffix in enumerate(SUFFIXES if field in NAMED_THINGS else ("",)):
            stem = name.removesuffix(suffix) if name.endswith(suffix) else ""
            if stem and _matcher(names)(stem):
                return stem, rank
    return None


def count_known(cells: Sequence[str], layout: Layout) -> int:
    """For how many fields these cells hold a usual name or one that the user gave."""
    flagged = (*column_flags(layout).values(), *(layout.players or ()))
    given = {normalise_name(name) for name in flagged if not name.isdecimal()}
    names = {normalise_name(cell) for cell in cells} - {""}
    columns = [Column(1, (name,)) for name in names - given]
    tables = [COMMON_NAMES, *(kind.names for kind in KINDS.values())]
    usual = [(field, " ".join(groups)) for table in tables for field, groups in table.items()]
    fields = {field for field, each in usual if any(match(one, field, each) for one in columns)}
    return len(fields) + len(names & given)


@lru_cache
def _matcher(names: str) -> Callable[[str], bool]:
    """Only names with a `*` go into a pattern, as compiling all of them would slow every start."""
    plain = frozenset(names.split())
    wild = re.compile("|".join(translate(name) for name in plain if not name.isalnum()) or "(?!)")
    return lambda stem: stem in plain or wild.match(stem) is not None
