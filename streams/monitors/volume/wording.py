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
    # The longest unit that the measurement covers, or a longer one if the usual rate is tiny.
    covered = max(unit for unit, _ in _RATES if unit <= max(seconds, 60))
    fitting = (rate for rate in _RATES if rate[0] >= covered and (before or after) * rate[0] >= 0.1)
    unit, per = next(fitting, _RATES[-1])
    if change["cause"] == SILENCE:
        usual = _number(before * unit)
        return f"Activity stopped for {_length(seconds)}, from {usual} {per}"
    verb = "rose" if after > before else "fell"
    return f"Activity {verb} from {_number(before * unit)} to {_number(after * unit)} {per}"


def _length(seconds: float) -> str:
    unit, name = next((pair for pair in _LENGTHS if seconds >= 2 * pair[0]), _LENGTHS[-1])
    return f"{seconds / unit:,.0f} {name}"


def _number(value: float) -> str:
    """Two significant figures.

    >>> _number(3_512), _number(0.254), _number(0)
    ('3,500', '0.25', '0')
    """
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{round(rounded, 3):g}"
