"""How to recognise and read a table of measurements."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.producers.files.base.arrays import flags, matches
from crowdshift.producers.files.columns.kinds.base import COMMON_READERS, KindSpec, sign
from crowdshift.producers.files.columns.names import Role
from crowdshift.producers.files.values import fields
from crowdshift.streams.events.models import LONGEST_REGRESSOR
from crowdshift.streams.keys.records import list_sums


def _read_vectors(
    field: str, texts: pa.Array, cell_format: fields.CellFormat | None
) -> fields.Columns:
    """A list in one cell. Where semicolons or bars part the numbers, a comma is a number's own."""
    if cell_format is None:
        return {field: pa.nulls(len(texts), pa.list_(pa.float64()))}
    bare = pc.utf8_trim(texts.fill_null(""), "[]() ")
    parted = matches(bare, "[;|]") | (~matches(texts, r"^[\[(]") & (cell_format.decimal == "comma"))
    barred = pc.if_else(
        parted,
        pc.replace_substring_regex(bare, r"\s*[;|]\s*", "|"),
        pc.replace_substring_regex(bare, r"\s*,\s*|\s+", "|"),
    )
    pieces = pc.split_pattern(barred, "|")
    numbers = fields.read_numbers(field, pieces.flatten(), cell_format)[field]
    offsets = pieces.offsets.to_numpy()
    unread = list_sums(flags(numbers.is_null()), offsets) > 0
    doubtful = pa.array(unread | (np.diff(offsets) > LONGEST_REGRESSOR))
    return {field: pa.ListArray.from_arrays(offsets, numbers, mask=doubtful)}


MEASUREMENT = KindSpec(
    roles={
        "sensor": Role("sensor > device node probe station", "id name"),
        "regressor": Role("regressor regressors > inputs features"),
        "value": Role("value > measurement reading observation > y output response"),
        "key": Role("key > network site field plant system", "id name"),
    },
    numbered={"regressor": "regressor x u input feature"},
    defaults={"sensor": "all"},
    signs=[sign("regressor regressors regressor0 regressor1 sensor x1", "id name node")],
    readers={
        **COMMON_READERS,
        "sensor": fields.read_names,
        "value": fields.read_numbers,
        "regressor": _read_vectors,
        "truth": _read_vectors,
    },
)
