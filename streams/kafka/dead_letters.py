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
    content: bytes | None,
    event: int | None = None,
) -> OutgoingRecord:
    """The record for the dead-letter `topic` about something that was rejected.

    `content` is what was rejected and `place` where it was read. `event`, a sequence number, tells
    apart the letters about one packed record. With no `content`, the letter quotes nothing of the
    record, in any field of which there may be text.
    """
    rejection = rejection.without_values() if content is None else rejection
    letter: dict[str, Any] = {
        "version": DEAD_LETTER_VERSION,
        "reason": rejection.reason,
        "message": rejection.message,
        **vars(place),
        **({"withheld": True} if content is None else _copy_of(content)),
    }
    key = f"{place.topic}/{place.partition}/{place.offset}" + ("" if event is None else f"/{event}")
    return OutgoingRecord(topic, 0, key.encode(), json.dumps(letter).encode())


def shortened(record: OutgoingRecord) -> OutgoingRecord | None:
    """A dead letter with half of its copy. None if `record` holds no copy that could be cut."""
    letter = json.loads(record.value or b"{}")
    copy = letter.pop("record", "").encode() or base64.b64decode(letter.pop("record_base64", ""))
    if not copy:
        return None
    letter |= _copy_of(copy, len(copy) // 2)
    return record._replace(value=json.dumps(letter).encode())


def _copy_of(content: bytes, longest: int = LONGEST_COPY) -> dict[str, Any]:
    copy = content[:longest]
    try:
        fields = {"record": copy.decode()}
    except UnicodeDecodeError:
        fields = {"record_base64": base64.b64encode(copy).decode()}
    return fields if len(copy) == len(content) else {**fields, "truncated": True}
