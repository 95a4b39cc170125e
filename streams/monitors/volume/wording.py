"""A change of volume as a sentence."""

from typing import Any

from crowdshift.estimators.detection.volume.state import DAY, HOUR, SILENCE, WEEK

_RATES = (
    (60, "a minute"),
    (HOUR, "an hour"),
    (DAY, "a day"),
    (WEEK, "a week"),
    (30 * DAY, "a month"),
    (365 * DAY, "a year"),
)
_LENGTHS = ((DAY, "days"), (HOUR, "hours"), (60, "minutes"))


def summarise(change: Any) -> str:
    """Describe a record of `CHANGE`, in the unit of time that suits its rates."""
    before, after, seconds = change["before"] / DAY, change["after"] / DAY, change["seconds"]
    covered = max(unit for unit, _ in _RATES if unit <= max(seconds, 60))
    # The longest unit that the measurement covers, or a longer one if the usual rate is small.
    fitting = (
        (unit, per)
        for unit, per in _RATES
        if unit >= covered and (before or after) * unit >= (0.5 if unit < DAY else 0.1)
    )
    unit, per = next(fitting, _RATES[-1])
    usual, verb = _number(before * unit), "rose" if after > before else "fell"
    if change["cause"] == SILENCE:
        return f"Activity stopped for {_length(seconds)}, from {usual} {per}"
    bound = "at least " if change["is_open"] else ""
    if unit > covered:
        # A rate in that unit would be of events that have not happened.
        counted = f"{bound}{_number(after * seconds)} in {_length(seconds)}"
        return f"Activity {verb} from {usual} {per} to {counted}"
    return f"Activity {verb} from {usual} to {bound}{_number(after * unit)} {per}"


def _length(seconds: float) -> str:
    unit, name = next((pair for pair in _LENGTHS if seconds >= 2 * pair[0]), _LENGTHS[-1])
    if seconds < 90 or seconds == DAY:
        return "a minute" if seconds < 90 else "a day"
    return f"{seconds / unit:,.0f} {name}"


def _number(value: float) -> str:
    """Two significant figures.

    >>> _number(3_512), _number(0.254), _number(0)
    ('3,500', '0.25', '0')
    """
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{round(rounded, 3):g}"
