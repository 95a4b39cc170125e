"""A key's history with its incidents and alarms, drawn with matplotlib."""

import io
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pyarrow as pa
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crowdshift.streams.errors import printable
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.incidents.incident import Incident

LINE_COLOUR, ALARM_COLOUR = "#2458c5", "#444444"
INCIDENT_COLOURS = {"major": "#d1372b", "minor": "#e0a100"}


class NotebookFigure(Figure):
    """A figure that a notebook shows although pyplot was never started."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def plot_history(
    history: pa.Table,
    title: str,
    incidents: Sequence[Incident],
    alarms: Sequence[Alarm],
    axes: Axes | None,
) -> Figure:
    """Draw a table of `history_table` on `axes`, or else on a new figure. Returns the figure."""
    axes = axes or NotebookFigure(figsize=(9, 3.4), layout="constrained").add_subplot()
    times = history["time"].to_pylist()
    axes.plot(_days(times), history["value"].to_numpy(), color=LINE_COLOUR)
    latest = max([*times, *(each.noticed for each in incidents)], default=None)
    for incident in incidents:
        start, end = _days([incident.began, incident.ended or latest or incident.noticed])
        colour, label = INCIDENT_COLOURS[incident.severity], f"{incident.severity} incident"
        axes.axvspan(start, end, color=colour, alpha=0.18, label=label)
    for day in _days([alarm.time for alarm in alarms]):
        axes.axvline(day, color=ALARM_COLOUR, linestyle=":", linewidth=1, label="alarm")

    locator = dates.AutoDateLocator(tz=UTC)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=UTC))  # type: ignore[no-untyped-call]
    # A key with two dollar signs is no formula.
    axes.set_title(printable(title), loc="left", parse_math=False)
    axes.set_ylabel(history["headline"][0].as_py() if times else "", parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    handles, labels = axes.get_legend_handles_labels()
    if distinct := dict(zip(labels, handles, strict=True)):
        above: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        axes.legend(distinct.values(), distinct.keys(), ncols=3, frameon=False, **above)
    figure = axes.get_figure(root=True)
    assert figure
    return figure


def _days(times: Sequence[datetime]) -> list[float]:
    return list(np.atleast_1d(dates.date2num(times)))  # type: ignore[no-untyped-call]
