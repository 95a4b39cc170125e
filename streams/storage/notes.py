"""Small named facts that no event leads to, such as what a user muted or what was sent."""

import json
from collections.abc import Mapping
from typing import Any

from crowdshift.streams.errors import ServiceError

VERSION = 1
"""Of the stored forms: the state folder's file, and the records of the Kafka topic."""


class NotesError(ServiceError):
    """A change could not be saved. The same call may work later."""


class Notes:
    """A store of JSON values by name, read from memory. This one is kept nowhere else.

    `FolderNotes` and `KafkaNotes` survive a crash. A change shows in `get` once it is saved, and
    raises `NotesError` if it cannot be. Callers must not alter a value that they have read.
    """

    durable = False
    """Whether changes survive a restart."""
    ready = True
    """False until the saved notes have been read. Until then a missing name proves nothing."""

    def __init__(self) -> None:
        self._values: dict[str, Any] = {}

    def get(self, name: str) -> Any:
        """The value of this name, or None."""
        return self._values.get(name)

    def items(self, prefix: str = "") -> list[tuple[str, Any]]:
        """The names that start with `prefix`, whole, each with its value."""
        return [item for item in self._values.items() if item[0].startswith(prefix)]

    async def put(self, name: str, value: Any) -> None:
        """Set a value, and return once it would survive a crash."""
        await self.update({name: value})

    async def remove(self, name: str) -> None:
        """Forget a name, if it is known."""
        await self.update({name: None})

    async def update(self, changes: Mapping[str, Any]) -> None:
        """Set many values for the cost of one write. A value of None removes its name."""
        if changes:
            # Through JSON, so that a value reads the same before and after a restart.
            await self._save(json.loads(json.dumps(dict(changes))))

    async def _save(self, changes: dict[str, Any]) -> None:
        self._remember(changes)

    def _remember(self, changes: Mapping[str, Any]) -> None:
        for name, value in changes.items():
            if value is None:
                self._values.pop(name, None)
            else:
                self._values[name] = value
