"""The packed records that a worker has written for itself, kept so that it need not open them."""

from collections.abc import Collection

from crowdshift.streams.engine.silences import ClockEntry
from crowdshift.streams.kafka.packed import Packed, unpack

MOST_BYTES = 2**25
_TAIL = 8
"""A record ends with its checksum, so its last few bytes nearly name it."""


class OwnRecords:
    """The events of records on their way through Kafka to the `partitions` that this worker holds.

    Events are still applied only when Kafka delivers the very bytes that they were packed into.
    """

    def __init__(self) -> None:
        self.partitions: Collection[int] = ()
        self._held: dict[bytes, tuple[bytes, Packed, int]] = {}
        self._bytes = 0

    def add(self, partition: int, record: bytes, events: Packed) -> None:
        """Keep a record that is about to be written, and drop the oldest if they are too many."""
        if partition not in self.partitions:
            return
        self._drop(record[-_TAIL:])
        size = len(record) + events.batch.table.get_total_buffer_size()
        self._held[record[-_TAIL:]] = record, events, size
        self._bytes += size
        while self._bytes > MOST_BYTES:
            self._drop(next(iter(self._held)))

    def unpack(self, record: bytes) -> Packed | ClockEntry:
        """As `packed.unpack`."""
        held = self._drop(record[-_TAIL:])
        return held[1] if held and held[0] == record else unpack(record)

    def _drop(self, tail: bytes) -> tuple[bytes, Packed, int] | None:
        if held := self._held.pop(tail, None):
            self._bytes -= held[2]
        return held
