"""How a source tells its caller what it guessed, refused and has read."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from crowdshift.streams.errors import Rejection, logger


def _ignore(*_: object) -> None:
    pass


@dataclass(frozen=True)
class Listener:
    """The callbacks through which a source reports notes, bad events and progress."""

    on_note: Callable[[str], None] = _ignore
    on_rejection: Callable[[Rejection], None] = _ignore
    on_progress: Callable[[int, int | None], None] = _ignore
    """Given the bytes read, and the total if it is known."""
    on_connection: Callable[[bool], None] = _ignore
    """Given False when a live service's outage begins, and True when it ends."""
    on_warning: Callable[[str], None] | None = None
    """Given each sign that the input was misread."""

    def warn(self, message: str) -> None:
        """Pass on a warning. With no `on_warning`, it is both a note and logged."""
        if self.on_warning:
            self.on_warning(message)
        else:
            self.on_note(f"warning: {message}")
            logger.warning(message)

    def for_files(self) -> dict[str, Any]:
        """The callbacks that the file readers take, as keyword arguments."""
        return {name: getattr(self, name) for name in ("on_note", "on_rejection", "on_progress")}
