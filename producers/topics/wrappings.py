"""What `envelopes` decides for one record, for many at once that are wrapped alike."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.jit.decorators import Flags
from crowdshift.producers.files.base.arrays import flags, map_distinct
from crowdshift.producers.topics.envelopes import MOST_DAYS, ROW_OPERATIONS, decimal_scales
from crowdshift.streams.events.decoding.json_fields import JsonField, Path
from crowdshift.streams.events.decoding.json_syntax import ABSENT, OBJECT, OTHER, WHOLE

Fields = Mapping[Path, JsonField]


@dataclass(frozen=True)
class Wrapping:
    """Whether a row is in Kafka Connect's `payload`, in Debezium's `after`, in both or in none."""

    payload: bool
    after: bool

    @property
    def levels(self) -> list[Path]:
        """The paths of the row and of its envelopes, from the inside out."""
        row = ("payload",) * self.payload + ("after",) * self.after
        return [row[:depth] for depth in range(len(row), -1, -1)]

    def marks(self, time: str | None) -> list[Path]:
        """The fields that `holds` looks at."""
        row = self.levels[0]
        changes = [(*at, name) for at in ((), ("payload",)) for name in ("op", "source")]
        return [*changes, ("schema",), (*row, "__deleted"), *([(*row, time)] if time else [])]

    def holds(
        self, fields: Fields, read: Flags, columns: Collection[str], time: str | None
    ) -> Flags:
        """Which records that were `read` are so wrapped, with a row that can be taken as it is.

        That leaves out deletes, decimals in any of `columns`, and a `time` that counts days.
        """

        def has(*path: str) -> Flags:
            return np.not_equal(fields[path].types, ABSENT)

        row, change = self.levels[0], ("payload",) * self.payload
        usual: Flags = read & (fields[row].types == OBJECT)
        if not self.payload:
            usual &= ~(
                has("payload") & (has("schema") | has("payload", "op") & has("payload", "source"))
            )
        elif not self.after:
            usual &= has("schema")
        if self.after:
            usual &= fields[*change, "source"].types == OBJECT
            usual &= is_among(fields[*change, "op"], usual, ROW_OPERATIONS)
        else:
            usual &= ~(has(*change, "op") & has(*change, "source"))
        deleted = fields[*row, "__deleted"]
        usual &= ~deleted.given | is_among(deleted, usual, ["false"])
        if row and time:
            times = fields[*row, time]
            counts_days = (times.types == WHOLE) & (np.abs(times.numbers()[0]) < MOST_DAYS)
            usual &= ~counts_days & (times.types != OTHER)
        if row:
            usual &= ~_has_decimals(fields["schema",], usual, columns)
        return usual


WRAPPINGS = [Wrapping(payload, after) for payload in (False, True) for after in (False, True)]


def is_among(field: JsonField, wanted: Flags, texts: Collection[str]) -> Flags:
    """Which of the `wanted` values are written as one of `texts`."""
    if not (wanted := wanted & field.given).any():
        return wanted
    return flags(pc.is_in(field.texts(wanted), pa.array(list(texts))))


def _has_decimals(schemas: JsonField, wanted: Flags, columns: Collection[str]) -> Flags:
    def has_any(schema: str) -> bool:
        return not decimal_scales(schema.encode()).keys().isdisjoint(columns)

    found = map_distinct(schemas.texts(wanted & (schemas.types == OBJECT)), has_any, pa.bool_())
    return flags(found.fill_null(False))
