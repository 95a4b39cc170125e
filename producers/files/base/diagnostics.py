"""What a reader tells its caller about one file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from crowdshift.streams.errors import InputError, Rejection

MOST_HELD = 10_000
MOST_LISTED = 15


@dataclass
class Diagnostics:
    """Passes on the notes and bad rows of one file, and makes the errors that name it.

    Bad rows wait for `flush`, so that they come in line order, after the notes.
    """

    file: str
    on_note: Callable[[str], None]
    on_rejection: Callable[[Rejection], None]
    first_fault: str = ""
    _held: list[tuple[int, str, str]] = field(default_factory=list)

    def note(self, message: str) -> None:
        """Tell the user of a guess or a doubt about the file."""
        self.on_note(f"{self.file}: {message}")

    def reject(self, line: int, reason: str, message: str) -> None:
        """Hold a bad row for `flush`. `reason` is the label that it is counted under."""
        self.first_fault = self.first_fault or f"line {line}: {message}"
        self._held.append((line, reason, message))
        if len(self._held) >= MOST_HELD:
            self.flush()

    def flush(self) -> None:
        """Pass on the bad rows that are held, in line order."""
        held, self._held = self._held, []
        for line, reason, message in sorted(held):
            self.on_rejection(Rejection(reason, message, f"{self.file}, line {line}"))

    def muted(self) -> "Diagnostics":
        """Diagnostics that pass nothing on, for a trial reading of the same file."""
        return Diagnostics(self.file, lambda _: None, lambda _: None)

    def unusable(self, cause: str) -> InputError:
        """The error to raise when the whole file cannot be read."""
        return InputError(f"{self.file}: {cause}")

    def no_usable_row(self) -> InputError:
        """The error for a file that gave no event, with its first bad row if it had one."""
        if not self.first_fault:
            return self.unusable("it has no rows of data")
        return self.unusable(
            f"no row is usable ({self.first_fault}); if a column was misread, name the right one "
            "with --key, --time or --value"
        )


def listed(items: Sequence[object]) -> str:
    """The first `MOST_LISTED` items joined by commas, for a message."""
    return ", ".join(map(str, items[:MOST_LISTED])) + (", …" if len(items) > MOST_LISTED else "")
