"""Whom each follow record points to, since Jetstream does not say when one is deleted."""

from collections import OrderedDict
from typing import Any, Self

MOST_FOLLOWS = 200_000
VERSION = 1


class Follows:
    """The latest `limit` follows. An older one is forgotten, and its deletion is only counted.

    >>> follows = Follows()
    >>> follows.add("did:a/3k", "did:b")
    >>> Follows.restore(follows.save()).remove("did:a/3k")
    'did:b'
    """

    def __init__(self, limit: int = MOST_FOLLOWS) -> None:
        self.unknown_deletes = 0
        self._limit = limit
        self._subjects: OrderedDict[str, str] = OrderedDict()

    def __len__(self) -> int:
        return len(self._subjects)

    def add(self, record: str, subject: str) -> None:
        self._subjects[record] = subject
        if len(self._subjects) > self._limit:
            self._subjects.popitem(last=False)

    def remove(self, record: str) -> str | None:
        subject = self._subjects.pop(record, None)
        self.unknown_deletes += subject is None
        return subject

    def save(self) -> dict[str, Any]:
        """Plain data that JSON can hold, oldest follow first."""
        return {
            "version": VERSION,
            "unknown_deletes": self.unknown_deletes,
            "follows": [list(pair) for pair in self._subjects.items()],
        }

    @classmethod
    def restore(cls, saved: object, limit: int = MOST_FOLLOWS) -> Self:
        """Raises ValueError for anything that `save` did not give."""
        follows = cls(limit)
        match saved:
            case {"version": 1, "unknown_deletes": int(count), "follows": list(pairs)}:
                follows.unknown_deletes = count
            case _:
                raise ValueError(f"these are not saved follows of version {VERSION}")
        for pair in pairs:
            match pair:
                case [str(record), str(subject)]:
                    follows.add(record, subject)
                case _:
                    raise ValueError("a saved follow is damaged")
        return follows
