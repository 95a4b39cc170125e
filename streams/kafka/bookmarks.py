"""Where the intake resumes a plain partition, and what the broker has lost of it meanwhile."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from aiokafka.structs import OffsetAndMetadata

from crowdshift.streams.engine.source_marks import SourceMarks
from crowdshift.streams.kafka.packed import plain_mark_parts

BOOKMARK_VERSION = 1


@dataclass(frozen=True, order=True)
class Bookmark:
    """A place in a plain partition. It is committed as an offset, with the rest as its metadata."""

    generation: int = 0
    """How often the partition has been truncated. Offsets are used again after each time."""
    offset: int = 0
    timestamp: int = 0
    """Of the newest record that was packed, in milliseconds, or 0 if that is not known."""
    identity: str = ""
    """The topic's id."""
    plan: str = ""
    """How the topic is shared: see `sharing.py`."""

    def to_commit(self) -> OffsetAndMetadata:
        fields = {name: value for name, value in vars(self).items() if name != "offset"}
        return OffsetAndMetadata(self.offset, json.dumps({"version": BOOKMARK_VERSION, **fields}))

    @classmethod
    def from_commit(cls, commit: OffsetAndMetadata) -> Self:
        """Earlier releases, and tools that reset a group's offsets, commit the offset alone."""
        try:
            found = json.loads(commit.metadata)
            generation, timestamp = int(found["generation"]), int(found["timestamp"])
            return cls(generation, commit.offset, timestamp, found["identity"], found["plan"])
        except (ValueError, TypeError, KeyError):
            return cls(offset=commit.offset)


class Gap(NamedTuple):
    """Records that the broker no longer has: a `cause` for the metric, and a sentence."""

    cause: str
    message: str


REMADE = Gap("remade", "the topic was deleted and made anew, with any records still unread")


def marked_places(topic: str, marks: Iterable[SourceMarks]) -> dict[str, dict[int, Bookmark]]:
    """How far some engines show a topic to have been read, at least: by its id, and partition."""
    places: dict[str, dict[int, Bookmark]] = {}
    for source, mark in (item for each in marks for item in each.items()):
        if parts := plain_mark_parts(source, topic):
            identity, number, generation = parts
            found = Bookmark(generation, mark.sequence + 1, int(mark.touched_at * 1_000))
            known = places.setdefault(identity, {})
            known[number] = max(found, known.get(number, found))
    return places


def resume(
    known: Bookmark | None, marked: Bookmark | None, first: int, end: int
) -> tuple[Bookmark, Gap | None]:
    """Where to go on in a partition that holds the offsets from `first` up to `end`.

    All before `known` has been packed. `marked` was reached too, but perhaps with only some keys.
    After a truncation the place is the end, and the caller looks for newer records before it.
    """
    if not (reached := max(filter(None, (known, marked)), default=None)):
        return Bookmark(offset=first), None
    if reached.offset > end:
        lost = f"the broker cut the log back: it ends at {end}, but {reached.offset} was reached"
        after = replace(reached, generation=reached.generation + 1, offset=end)
        return after, Gap("truncated", lost)
    deleted = f"the broker deleted records {reached.offset} to {first - 1}"
    if known and known.generation == reached.generation:
        place = replace(known, offset=max(known.offset, first))
        deleted += " before they were read"
    else:
        place = replace(reached, offset=first)
        deleted += ", which may not have been read: the group's offsets have gone too"
    return place, Gap("deleted", deleted) if reached.offset < first else None
