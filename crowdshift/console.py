"""What commands print: results on standard output, everything else on standard error."""

import json
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, TextIO

from numba.core import event

from crowdshift.configuration import CommandSettings
from crowdshift.streams.engine.statistics import Summary
from crowdshift.streams.errors import InputError, Rejection, counted, printable
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.incidents import wording
from crowdshift.streams.incidents.incident import Incident

REJECTIONS_SHOWN = 100
"""Of each reason, so that a flood of one kind cannot hide another."""
REJECTION_SECONDS = 60.0
QUIET_SECONDS = 2.0


class Console:
    """A command's output: results as text or JSON Lines, with notes and progress beside them.

    Every rejection is also written to `rejects_file`, if there is one.
    """

    def __init__(
        self, as_json: bool, rejects_file: TextIO | None, shows_values: bool = True
    ) -> None:
        self.name_of: Callable[[str], str] = str
        """The name under which text shows an alarm's or a state's key."""
        self._shows_values = shows_values
        self.rejected: Counter[str] = Counter()
        self._as_json = as_json
        self._rejects_file = rejects_file
        self._on_terminal = sys.stderr.isatty()
        self._next_progress = time.monotonic() + QUIET_SECONDS
        self._progress_width = 0
        self._next_rejection = 0.0
        self._warnings: list[str] = []

    def note(self, text: str) -> None:
        """Print a remark on standard error."""
        self.clear_progress()
        print(printable(text), file=sys.stderr)

    def warning(self, text: str) -> None:
        """Keep a warning for the end of the output, where it cannot scroll out of sight."""
        self._warnings.append(text)

    def show_warnings(self) -> None:
        """Print the warnings that were kept, on standard error."""
        while self._warnings:
            sys.stdout.flush()
            self.note(f"WARNING: {self._warnings.pop(0)}")

    def rejection(self, rejection: Rejection) -> None:
        """Count a rejection, and show it unless many of its kind have been shown."""
        self.rejected[rejection.reason] += 1
        rejection = rejection if self._shows_values else rejection.without_values()
        if self._rejects_file:
            print(printable(str(rejection)), file=self._rejects_file, flush=True)
        # A service runs for months, so it still shows one now and then.
        if (
            self.rejected[rejection.reason] <= REJECTIONS_SHOWN
            or time.monotonic() > self._next_rejection
        ):
            self._next_rejection = time.monotonic() + REJECTION_SECONDS
            self.note(f"rejected {rejection}")
        elif self.rejected[rejection.reason] == REJECTIONS_SHOWN + 1:
            self.note("more like these are counted but not shown; --rejects FILE lists them all")

    def reading(self, done: int, total: int | None) -> None:
        """Show how many of the input's bytes have been read."""
        if done == total:
            self.progress("putting the events in time order")
        else:
            self.progress(f"read {done / total:.0%}" if total else f"read {done / 1e6:,.0f} MB")

    def progress(self, text: str) -> None:
        """Show progress once work has gone on for a while; in a log, only now and then."""
        if time.monotonic() < self._next_progress:
            return
        self._next_progress = time.monotonic() + (0.2 if self._on_terminal else QUIET_SECONDS)
        self.clear_progress()
        line = f"{text} …"
        print(line, end="" if self._on_terminal else "\n", file=sys.stderr, flush=True)
        self._progress_width = len(line) if self._on_terminal else 0

    def clear_progress(self) -> None:
        if self._progress_width:
            # With spaces, since Windows's classic console would print an escape sequence as it is.
            print(f"\r{' ' * self._progress_width}\r", end="", file=sys.stderr, flush=True)
            self._progress_width = 0

    def result(self, line: Mapping[str, Any], text: str) -> None:
        """Print a result: `line` with `--json`, and otherwise `text`."""
        self.clear_progress()
        print(json.dumps(line) if self._as_json else printable(text), flush=line["type"] != "state")

    def alarm(self, alarm: Alarm) -> None:
        # While the disk is full, each new try would leave one more copy in the buffer.
        sys.stdout.flush()
        self.result(
            alarm.to_dict(),
            f"{alarm.time:%Y-%m-%d %H:%M}  {self.name_of(alarm.key)}: {alarm.summary} "
            f"(since {alarm.change_time:%Y-%m-%d %H:%M})",
        )

    def incident(self, incident: Incident, name: str | None = None) -> None:
        """Print an incident. As text it is a paragraph, which shows its key as `name`."""
        if self._as_json:
            self.result(incident.to_dict(), "")
            return
        title = f"{incident.severity.upper()}  {name or incident.key}  {wording.span(incident)}"
        examples = (f'"{example}"' for example in incident.examples)
        self.paragraph([title, incident.summary, *wording.reasons(incident), *examples])

    def paragraph(self, lines: Sequence[str]) -> None:
        """Print lines of text, and an empty one after them."""
        self.clear_progress()
        print(*map(printable, lines), "", sep="\n")

    def state(self, state: Mapping[str, Any]) -> None:
        shown = () if self._as_json else state.items()
        facts = (f"{name} {_brief(value)}" for name, value in shown if name not in ("type", "key"))
        self.result(state, f"{self.name_of(state['key'])}: {', '.join(facts)}")

    def summary(self, summary: Summary) -> None:
        self.show_warnings()
        self.result(
            summary.to_dict(),
            f"{counted(summary.alarms, 'alarm')} in {counted(summary.events, 'event')} of "
            f"{counted(summary.keys, 'key')}; {summary.rejected:,} rejected, "
            f"{counted(summary.duplicates, 'duplicate')}",
        )


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the one long pause of a new install."""

    def __init__(self, console: Console) -> None:
        self._console, self._told = console, False

    def on_start(self, _: object) -> None:
        if not self._told:
            self._told = True
            self._console.note("compiling for this machine, which is done only once …")

    def on_end(self, _: object) -> None:
        pass


@contextmanager
def open_console(settings: CommandSettings, explains_compiling: bool = True) -> Iterator[Console]:
    """The console for the length of a command.

    With `explains_compiling`, it says so when numba first compiles.
    """
    with ExitStack() as stack:
        rejects_file = None
        if settings.rejects:
            try:
                # Appended to, so that a slip on the command line cannot wipe out a data file.
                rejects_file = stack.enter_context(settings.rejects.open("a", encoding="utf-8"))
            except OSError as error:
                raise InputError(f"cannot write {settings.rejects}: {error.strerror}") from None
        console = Console(settings.as_json, rejects_file, settings.text_days != 0)
        stack.callback(console.clear_progress)
        stack.callback(console.show_warnings)
        if explains_compiling:
            stack.enter_context(event.install_listener("numba:compile", _CompileNotice(console)))
        yield console


def _brief(value: object) -> str:
    if isinstance(value, list):
        more = " …" if len(value) > 8 else ""
        return f"[{' '.join(map(_brief, value[:8]))}{more}]"
    if isinstance(value, dict):
        return _brief([f"{name}={_brief(part)}" for name, part in value.items()])
    return f"{value:.3g}" if isinstance(value, float) else str(value)
