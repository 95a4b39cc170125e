"""What a `ScanResult` and a `Watcher` both offer: states, tables, plots and the report."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from crowdshift.api.result_tables import alarm_table, history_table, incident_table
from crowdshift.api.sources import File
from crowdshift.streams.engine.statistics import ProcessStatistics
from crowdshift.streams.errors import InputError, counted, quote
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.incidents.incident import Incident
from crowdshift.streams.incidents.names import key_namer
from crowdshift.streams.monitors import MONITORS
from crowdshift.streams.web.views import key_history, list_keys

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Results(ABC):
    """Ways to read what the monitors have found."""

    _stats: ProcessStatistics
    _sources: Sequence[str]
    """The names of the files and tables that were read."""

    @abstractmethod
    def _alarms(self) -> Sequence[Alarm]: ...

    @abstractmethod
    def _incidents(self) -> Sequence[Incident]: ...

    def state(self, monitor: str, key: str | int) -> dict[str, Any] | None:
        """The latest state line of `key` in a monitor, such as "ratings"; None if it has none."""
        _warn_if_unknown(monitor)
        return self._stats.state(monitor, str(key))

    def states(self, monitor: str | None = None) -> Iterator[dict[str, Any]]:
        """A state line for each key of `monitor`, or of every monitor in turn, in key order."""
        if monitor is not None:
            _warn_if_unknown(monitor)
        return self._stats.states(monitor)

    def alarm_table(self) -> pa.Table:
        """The alarms as an Arrow table. Each monitor's own fields are JSON text in `details`.

        A `Watcher` remembers its latest 1,000.
        """
        return alarm_table(self._alarms())

    def incident_table(self) -> pa.Table:
        """The incidents as an Arrow table, with the fields of their JSON."""
        return incident_table(self._incidents())

    def history(self, key: str | int | None = None, monitor: str | None = None) -> pa.Table:
        """The line that the report draws for a key, as an Arrow table.

        Each row is a mean over neighbouring events, and rows are closest together near alarms.

        Args:
            key: It may be left out if there is only one.
            monitor: By default that of the key's own events. "volume" gives its activity.

        Raises:
            InputError: There is no such key or monitor.
        """
        return history_table(self._history(key, monitor))

    def plot(
        self, key: str | int | None = None, monitor: str | None = None, *, ax: "Axes | None" = None
    ) -> "Figure":
        """Draw a key's `history` with its incidents and alarms, on `ax` or on a new figure."""
        if not find_spec("matplotlib"):
            raise ImportError("plot needs matplotlib; install it with: pip install matplotlib")
        from crowdshift.api.plotting import plot_history

        history = self._history(key, monitor)
        key, monitor = history["key"], history["monitor"]
        title = key_namer(self._stats.rules, self._sources, self._stats.summary().keys)(str(key))
        incidents = [each for each in self._stats.incidents() if each.key == key]
        alarms = [each for each in self._alarms() if (each.key, each.monitor) == (key, monitor)]
        return plot_history(history_table(history), title, incidents, alarms, ax)

    def write_report(self, path: File) -> None:
        """Save the report that a notebook shows, as one HTML file to share.

        Raises:
            InputError: It cannot be written, or would replace a file that is no report.
        """
        # Imported late, since it brings in the web server's library.
        from crowdshift.streams.web.report import HtmlReport

        report = HtmlReport(Path(path).expanduser(), self._sources)
        report.add(self._alarms())
        report.write(self._stats)

    def _history(self, key: str | int | None, monitor: str | None) -> dict[str, Any]:
        if monitor is not None and monitor not in MONITORS:
            raise InputError(_no_such_monitor(monitor))
        key = self._only_key() if key is None else str(key)
        own = [alarm for alarm in self._alarms() if alarm.key == key]
        # The volume monitor also holds the keys of the others, and so comes last.
        for name in [monitor] if monitor else sorted(MONITORS, key=lambda name: name == "volume"):
            alarms = [alarm for alarm in own if alarm.monitor == name]
            if history := key_history(self._stats, name, key, alarms):
                if history["note"] and not history["points"]["time"]:
                    warnings.warn(f"{quote(key)}: {history['note']}", stacklevel=3)
                return history
        where = f"the {monitor} monitor has" if monitor else "there is"
        raise InputError(f"{where} no key {quote(key)}{self._some_keys()}")

    def _only_key(self) -> str:
        if (count := self._stats.summary().keys) != 1:
            raise InputError(f"name a key, as there are {count:,}{self._some_keys()}")
        return str(list_keys(self._stats, 1)["keys"][0]["key"])

    def _some_keys(self) -> str:
        keys = dict.fromkeys(line["key"] for line in list_keys(self._stats, 6)["keys"])
        return f"; the keys include {', '.join(map(quote, keys))}" if keys else ""

    def __repr__(self) -> str:
        summary, incidents = self._stats.summary(), self._stats.incidents()
        major = sum(incident.severity == "major" for incident in incidents)
        parts = [
            counted(summary.events, "event"),
            counted(summary.keys, "key"),
            counted(summary.alarms, "alarm"),
            counted(len(incidents), "incident") + (f" ({major:,} major)" if incidents else ""),
            *([f"{summary.rejected:,} rejected"] if summary.rejected else []),
            *([counted(summary.duplicates, "duplicate")] if summary.duplicates else []),
        ]
        return f"<{type(self).__name__}: {', '.join(parts)}>"

    def _repr_html_(self) -> str:
        # Imported late, since it brings in the web server's library.
        from crowdshift.api.notebook import framed_report

        return framed_report(self._stats, self._alarms(), self._sources)


def _warn_if_unknown(monitor: str) -> None:
    if monitor not in MONITORS:
        warnings.warn(_no_such_monitor(monitor), stacklevel=3)


def _no_such_monitor(name: object) -> str:
    """People also take a kind of event, such as "count", for its monitor's name."""
    meant = {word: own for own, monitor in MONITORS.items() for word in (own, *monitor.kinds)}
    [closest] = get_close_matches(str(name).lower(), meant, n=1, cutoff=0)
    return (
        f"there is no monitor {quote(name)}; the closest is {quote(meant[closest])} "
        f"(all: {', '.join(MONITORS)})"
    )
