"""What `scan` and `fit` are given to read: paths, patterns and tables, singly or in lists."""

import glob
import os
from collections.abc import Sequence
from os import PathLike, fspath

from crowdshift.producers.feeds.stores import is_product
from crowdshift.producers.files.formats.tables import NamedTable, Table, is_table
from crowdshift.streams.errors import InputError

File = str | PathLike[str]
Source = File | Table | Sequence[File | Table]


def named_sources(sources: Sequence[Source]) -> list[str | NamedTable]:
    """Each file's path. A table is called by its place among the sources."""
    flat = [one for each in sources for one in (each if isinstance(each, list | tuple) else [each])]
    if not flat:
        raise InputError("give the path of a file, or a pandas, polars or Arrow table")
    named: list[str | NamedTable] = []
    for number, source in enumerate(flat, 1):
        if is_table(source):
            named.append(NamedTable(f"table {number}" if flat[1:] else "table", source))
        elif isinstance(source, str | PathLike):
            named += _expanded(fspath(source))
        else:
            raise InputError(
                "give the path of each file, or each pandas, polars or Arrow table, and not "
                f"{type(source).__name__}; put rows or numbers into a table first"
            )
    return named


def _expanded(path: str) -> list[str]:
    """The files that `~` and a pattern stand for, unless a file has this very name."""
    if os.path.lexists(path) or is_product(path) or "\0" in path:
        return [path]
    path = os.path.expanduser(path)  # noqa: PTH111
    if os.path.lexists(path):
        return [path]
    return sorted(glob.glob(path, recursive=True)) or [path]  # noqa: PTH207
