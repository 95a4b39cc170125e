"""What is written about a record or an event that could not be used."""

import base64
import json
from dataclasses import dataclass
from typing import Any

from crowdshift.streams.errors import Rejection
from crowdshift.streams.kafka.log import OutgoingRecord

DEAD_LETTER_VERSION = 1
# JSON may take six bytes for one, and the letter must fit where the record did.
LONGEST_COPY = 150_000


@dataclass(frozen=True)
class RecordLocation:
    """Where a record is in Kafka."""

    topic: str
    partition: int
    offset: int

    def __str__(self) -> str:
        return f"{self.topic}, partition {self.partition}, offset {self.offset}"


def dead_letter(
    topic: str,
    rejection: Rejection,
    place: RecordLocation,
    content: bytes,
    event: int | None = None,
) -> OutgoingRecord:
    """The record for the dead-letter `topic` about something that was rejected.

    `content` is what was rejected and `place` where it was read. `event`, a sequence number, tells
    apart the letters about one packed record.
    """
    letter: dict[str, Any] = {
        "version": DEAD_LETTER_VERSION,
        "reason": rejection.reason,
        "message": rejection.message,
        **vars(place),
    }
    copy = content[:LONGEST_COPY]
    try:
        letter["record"] = copy.decode()
    except UnicodeDecodeError:
        letter["record_base64"] = base64.b64encode(copy).decode()
    if len(copy) < len(content):
        letter["truncated"] = True
    key = f"{place.topic}/{place.partition}/{place.offset}" + ("" if event is None else f"/{event}")
    return OutgoingRecord(topic, 0, key.encode(), json.dumps(letter).encode())
