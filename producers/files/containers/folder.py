"""A folder of Parquet files that make up one table, as Spark, pandas and DuckDB write it."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa

from crowdshift.producers.files.base.diagnostics import Diagnostics
from crowdshift.producers.files.formats import source
from crowdshift.producers.files.formats.objects import JsonRows
from crowdshift.streams.errors import printable

EMPTY_PARTITION = "__HIVE_DEFAULT_PARTITION__"
# These tables keep replaced files beside the live ones, and only their log tells them apart.
TABLE_LOGS = {"_delta_log": "Delta Lake", "metadata/*.metadata.json": "Iceberg", ".hoodie": "Hudi"}


@dataclass(frozen=True)
class ParquetFolder:
    """The folder at `path`. `on_read` hears the size of each file that has been read."""

    path: Path
    on_read: Callable[[int], None]

    def rows(self, diagnostics: Diagnostics) -> Iterator[JsonRows]:
        """Yield the rows of all files. A row's line is its number from 1 in the whole table."""
        from crowdshift.producers.files.formats.parquet import read_parquet

        budget, before = source.UnpackingBudget(diagnostics), 0
        try:
            for part in self._parts(diagnostics):
                size, last = part.stat().st_size, 0
                budget.packed += size
                partition = _partition(part.relative_to(self.path))
                with part.open("rb") as file:
                    for rows in read_parquet(file, budget):
                        yield JsonRows(_with_columns(rows.objects, partition), before + rows.lines)
                        last = int(rows.lines[-1])
                before += last
                self.on_read(size)
        except OSError as error:
            place = printable(str(error.filename or self.path))
            raise diagnostics.unusable(f"{place}: {source.describe(error)}") from None

    def _parts(self, diagnostics: Diagnostics) -> list[Path]:
        for pattern, name in TABLE_LOGS.items():
            if any(self.path.glob(pattern)):
                advice = "load it with its own library, and scan the table or an export of it"
                raise diagnostics.unusable(f"this is a table of {name}; {advice}")
        parts = []
        for folder, inner, names in os.walk(self.path, onerror=_reraise):
            inner[:] = sorted(filter(_holds_data, inner))
            for name in sorted(filter(_holds_data, names)):
                parts.append(part := Path(folder, name))
                if not _is_parquet(part):
                    raise diagnostics.unusable(
                        f"this is a directory, and {printable(str(part.relative_to(self.path)))} "
                        "in it is not Parquet; name the files to read"
                    )
        if not parts:
            raise diagnostics.unusable("this is a directory with no file of data")
        return parts


def _reraise(error: OSError) -> None:
    raise error


def _holds_data(name: str) -> bool:
    """Writers leave such files as `_SUCCESS` and `.part-0.crc` beside the data."""
    return not name.startswith(".") and (not name.startswith("_") or "=" in name)


def _is_parquet(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) == source.PARQUET[:4]


def _partition(path: Path) -> dict[str, str | None]:
    """The columns that a file has only in its folders' names, such as `app=kettle/`."""
    pairs = (name.split("=", 1) for name in path.parent.parts if "=" in name)
    return {
        unquote(name): None if text == EMPTY_PARTITION else unquote(text) for name, text in pairs
    }


def _with_columns(objects: pa.StructArray, constants: dict[str, str | None]) -> pa.StructArray:
    own = objects.type.names
    added = {name: text for name, text in constants.items() if name not in own}
    columns = [pa.repeat(pa.scalar(text, pa.string()), len(objects)) for text in added.values()]
    return pa.StructArray.from_arrays([*objects.flatten(), *columns], [*own, *added])
