"""Parquet. Its typed columns are brought to the types of JSON, and read as objects."""

from collections.abc import Iterator
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from crowdshift.producers.files.formats.arrow_types import ROWS_AT_ONCE, as_json_types, is_text
from crowdshift.producers.files.formats.objects import MOST_COLUMNS, JsonRows
from crowdshift.producers.files.formats.source import BLOCK, UnpackingBudget
from crowdshift.streams.errors import InputError, printable


def read_parquet(file: IO[bytes], budget: UnpackingBudget) -> Iterator[JsonRows]:
    """Yield the rows of a Parquet file. A row's line is its number from 1."""
    try:
        yield from _read(file, budget)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        cause = printable(str(error)[:200])
        raise budget.diagnostics.unusable(f"the Parquet data cannot be read ({cause})") from None


def _read(file: IO[bytes], budget: UnpackingBudget) -> Iterator[JsonRows]:
    index = pq.read_metadata(file)
    if index.num_columns > MOST_COLUMNS:
        raise budget.diagnostics.unusable(f"it has more columns than the limit of {MOST_COLUMNS:,}")
    groups = range(index.num_row_groups)
    budget.spend(max(index.num_rows, sum(index.row_group(at).total_byte_size for at in groups)))
    # Repeated texts stay packed until their size has been counted.
    texts = [each.name for each in index.schema.to_arrow_schema() if is_text(each.type)]
    parquet = pq.ParquetFile(
        file,
        metadata=index,
        read_dictionary=texts,
        buffer_size=BLOCK,
        pre_buffer=False,
        coerce_int96_timestamp_unit="us",
    )
    line = 1
    for group in groups:
        for batch in parquet.iter_batches(ROWS_AT_ONCE, [group], use_threads=False):
            objects = as_json_types(batch.to_struct_array(), budget.spend)
            yield JsonRows(objects, np.arange(line, line + len(batch)))
            line += len(batch)
