"""Reads volume states 1 and 2, which held means of binned counts, into today's records."""

from typing import Any

import numpy as np
import pyarrow as pa

from crowdshift.estimators.detection.volume.profile import AVERAGE_HOUR
from crowdshift.estimators.detection.volume.state import (
    AVERAGE_DAY,
    BUSY,
    DAY,
    KEY,
    MOST_SHORT,
    SECOND,
    WEEK_HOURS,
)
from crowdshift.jit.decorators import Floats, Records

_UNCHANGED = (
    *("origin", "clock", "active", "usual_gap", "longest_gap"),
    *("gaps", "strays", "busy"),
)
_HOURS_LATER = 35
"""Hours were numbered from 1 at the first event, where they are now 36."""


def migrate(saved: pa.Table, details: pa.Table) -> tuple[Records, Records]:
    """The `KEY` records, without their slots, and the `BUSY` records of those that are busy.

    The level, the dispersion, the gaps, an open episode and the weekly profile carry over. A busy
    key learns its daily peaks anew.
    """

    def old(name: str) -> Any:
        return saved[name].to_numpy()

    keys = np.zeros(len(saved), KEY)
    for name in set(_UNCHANGED) & set(saved.column_names):
        keys[name] = old(name)
    if "rewound_days" in saved.column_names:
        keys["rewound_days"] = np.minimum(old("rewound_days"), MOST_SHORT)
    mean, learnt = old("days.mean").astype(float), np.minimum(old("days.learnt"), 255)
    keys["count"], keys["opened"] = old("days.count"), old("days.bin")
    keys["level"] = np.where(learnt > 0, mean, keys["count"])
    keys["usual"], keys["learnt"], keys["settled"] = mean, learnt, learnt >= 21
    keys["mark"] = keys["level"]
    keys["dispersion"] = old("days.excess") / np.maximum(mean**2, 1e-9)
    keys["partial"], keys["weekdays"] = keys["opened"] == 1, AVERAGE_DAY

    # The plain mean of the gaps was not kept. Events have one each, and reports share theirs.
    gap = np.minimum(
        np.maximum(old("shortest_gap"), DAY / np.maximum(mean, 1e-9)), old("usual_gap")
    )
    gap = np.where(old("usual_gap") < 1.3 * old("shortest_gap"), old("usual_gap"), gap)
    keys["pace"] = np.where(keys["gaps"] > 0, 1 / np.maximum(gap, 1e-6), 0)

    # Weekly and monthly counts were taken for bursts among empty days, so they start again.
    coarse = (old("shortest_gap") > 1.5 * DAY) & (mean * old("shortest_gap") > 2 * DAY)
    for name in ("learnt", "settled", "dispersion"):
        keys[name][coarse] = 0

    is_open = (old("episode_end") > (keys["clock"] - keys["origin"]) / SECOND) & ~coarse
    keys["direction"] = np.where(is_open, old("direction"), 0)
    keys["reported"] = np.where(old("direction") > 0, mean, 0)

    # A key with no profile has its weekdays to learn, and must not trust them yet.
    trusted = keys["learnt"].copy()
    keys["learnt"] = np.minimum(trusted, 14)
    busy = np.zeros(len(details), BUSY)
    if len(details):
        profile = details["profile"].combine_chunks().flatten().to_numpy().reshape(-1, WEEK_HOURS)
        is_whole = details["profiled_hours"].to_numpy() >= WEEK_HOURS
        weekdays, busy["profile"] = _split(profile)
        busy["profiled_days"] = (
            np.minimum(details["profiled_hours"].to_numpy() // 24, 255) * is_whole
        )
        whole = np.flatnonzero(keys["busy"])[is_whole]
        keys["weekdays"][whole], keys["learnt"][whole] = weekdays[is_whole], trusted[whole]
    return keys, busy


def _split(profile: Floats) -> tuple[Floats, Floats]:
    """Counts by the hour of the week, as each weekday's factor and each hour's share of its day."""
    # The old hours began half an hour before the new ones.
    hours = np.roll(profile, _HOURS_LATER, axis=1) + np.roll(profile, _HOURS_LATER - 1, axis=1)
    hours = hours.reshape(-1, 7, 24) + 1e-6
    days = hours.mean(axis=2, keepdims=True)
    weekdays = AVERAGE_DAY * days[..., 0] / days.mean(axis=1)
    return weekdays.round(), (AVERAGE_HOUR * hours / days).reshape(-1, WEEK_HOURS).round()
