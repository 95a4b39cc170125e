"""Incidents made by hand, for the tests of what shows them."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

from crowdshift.streams.incidents.incident import Incident

START = datetime(2026, 3, 1, tzinfo=UTC)
SILENCE = {
    "monitors": ("volume",),
    "headline": "Activity a day",
    "direction": "neutral",
    "before": 50.0,
    "peak": 0.0,
    "now": 0.0,
    "summary": "Fell silent",
}


def incident(key, day=0.0, delay=0.25, **fields):
    """A fall of `key` that began on `day`, and was noticed `delay` days later."""
    began = START + timedelta(days=day)
    fall = Incident(
        id=f"{key}@{day}",
        key=key,
        monitors=("ratings",),
        alarms=(),
        severity="major",
        direction="worse",
        status="ongoing",
        began=began,
        noticed=began + timedelta(days=delay),
        ended=None,
        headline="Mean rating",
        before=4.0,
        peak=2.0,
        now=2.5,
        events=100,
        summary="Mean rating fell from 4.0 to 2.0 at worst",
        score=2.0,
    )
    return replace(fall, **fields)
