"""A graph's past: links per member or, where that is what alarmed, per new member."""

from itertools import pairwise

import numpy as np

from crowdshift.estimators.detection.graph.levels import LEVEL_DEGREES, LEVEL_FLOORS
from crowdshift.estimators.detection.graph.state import NEWCOMERS
from crowdshift.jit.decorators import Floats, Records
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.events.models import LARGEST_DEGREE
from crowdshift.streams.keys.records import list_sums
from crowdshift.streams.monitors.charts import Curve, Distributions, Mean, Tally
from crowdshift.streams.monitors.graph.state import GraphEvents

HEADLINE = "Links per member"
SUMS = 7
"""Mean degrees, then a total and a weight each for sampled degrees, newcomers' and the truth."""

_LEVELS = [
    *(str(low) if high == low + 1 else f"{low}–{high - 1}" for low, high in pairwise(LEVEL_FLOORS)),
    f"{LEVEL_FLOORS[-1]}+",
]


def tally(events: GraphEvents, trace: Records, seen: Records) -> Tally:
    """What each event adds to the sums that SUMS describes."""
    amounts = np.zeros((SUMS, len(trace)))
    amounts[0] = trace["mean"]
    amounts[1] = list_sums(events.degrees, events.degree_bounds)
    amounts[2] = np.diff(events.degree_bounds)
    joined = seen[(seen["signal"] == NEWCOMERS) & (seen["level"] >= 0)]
    amounts[3, joined["event"]], amounts[4, joined["event"]] = LEVEL_DEGREES[joined["level"]], 1
    if len(events.truths):
        # A truth is the mean degree, or else the share of each degree.
        lengths = np.diff(events.truth_bounds)
        owners = np.repeat(np.arange(len(trace)), lengths)
        degrees = np.arange(len(owners)) - events.truth_bounds[owners] + (lengths[owners] == 1)
        with np.errstate(all="ignore"):
            truths = np.bincount(owners, degrees * events.truths, len(trace))
        usable = (lengths > 0) & (truths >= 0) & (truths <= LARGEST_DEGREE)
        amounts[5], amounts[6] = np.where(usable, truths, 0), usable
    return Tally(amounts)


def curve(events: Floats, sums: Floats, alarm: Alarm | None, keeps_graph: bool) -> Curve:
    """The line of the signal that alarmed or, with no alarm, of the mean degree."""
    signal, truth = alarm.details.get("signal") if alarm else None, Mean(sums[5], sums[6])
    if signal in ("copying", "newcomers"):
        return Curve("Links per new member", Mean(sums[3], sums[4]), truth)
    if signal == "samples" or not keeps_graph:
        return Curve(HEADLINE, Mean(sums[1], sums[2]), truth)
    return Curve(HEADLINE, Mean(sums[0], events), truth)


def distributions(alarm: Alarm) -> Distributions | None:
    """An alarm's shares of copied links or of degrees. A drift has none."""
    details = alarm.details
    if "p_before" in details:
        before, after = ([p, round(1 - p, 4)] for p in (details["p_before"], details["p_after"]))
        title = "Share of a first contact's connections"
        return Distributions(title, ["linked to", "not linked to"], before, after)
    if "shares_before" not in details:
        return None
    before, after = details["shares_before"], details["shares_after"]
    used = 1 + int(np.flatnonzero(np.maximum(before, after) >= 0.002).max(initial=0))
    who = "new members" if details["signal"] == "newcomers" else "members"
    title = f"Share of {who} by number of links"
    return Distributions(title, _LEVELS[:used], before[:used], after[:used])
