"""Whom each follow record points to, since Jetstream does not say when one is deleted."""

from collections import OrderedDict

MOST_FOLLOWS = 200_000


class Follows:
    """The account that each of the latest `limit` follow records points to.

    An older record is forgotten, and its deletion is only counted.

    >>> follows = Follows()
    >>> follows.add("did:a/3k", "did:b")
    >>> follows.remove("did:a/3k")
    'did:b'
    """

    def __init__(self, limit: int = MOST_FOLLOWS) -> None:
        self.unknown_deletes = 0
        self._limit = limit
        self._subjects: OrderedDict[str, str] = OrderedDict()

    def __len__(self) -> int:
        return len(self._subjects)

    def add(self, record: str, subject: str) -> None:
        """Remember that `record` follows the account `subject`."""
        self._subjects[record] = subject
        if len(self._subjects) > self._limit:
            self._subjects.popitem(last=False)

    def remove(self, record: str) -> str | None:
        """Forget a record, and return the account that it followed if that is still known."""
        subject = self._subjects.pop(record, None)
        self.unknown_deletes += subject is None
        return subject
