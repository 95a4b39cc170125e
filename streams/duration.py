"""A length of time, as people write it in a setting."""

import re
from datetime import timedelta
from typing import Annotated

from pydantic import BeforeValidator

from streams.errors import quote

_UNITS = {"second": 1, "minute": 60, "hour": 3_600, "day": 86_400, "week": 604_800}
_SPELLINGS = {"": 1, "sec": 1, "min": 60} | {
    spelling: seconds
    for unit, seconds in _UNITS.items()
    for spelling in (unit[0], unit, f"{unit}s")
}
_SHORTEST, _LONGEST = 1e-6, 1e11


def parse_duration(value: object) -> float:
    """In seconds.

    >>> parse_duration("14d"), parse_duration("1.5 hours"), parse_duration(90)
    (1209600.0, 5400.0, 90.0)
    """
    written = value.total_seconds() if isinstance(value, timedelta) else value
    # A capital M may as well mean months.
    match = re.fullmatch(r"(\d*\.?\d+(?:e[-+]?\d+)?) ?([a-z]*)", str(written).strip())
    if not match or match[2] not in _SPELLINGS:
        raise ValueError(f"{quote(value)} is not a duration such as 14d, 12h, 30m or 90 (seconds)")
    seconds = float(match[1]) * _SPELLINGS[match[2]]
    if not _SHORTEST <= seconds <= _LONGEST:
        raise ValueError(f"{quote(value)} is not between a microsecond and 3,000 years")
    return seconds


Duration = Annotated[float, BeforeValidator(parse_duration)]
