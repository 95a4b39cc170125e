"""An alarm, and its JSON form."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any, Self

from crowdshift.streams.times import format_time, parse_time

BY_THE_CLOCK = {"raised_by": "clock"}
"""Among the details of an alarm that no event raised."""


@dataclass(frozen=True)
class Alarm:
    """A finding that a key has changed. `before` and `after` are its monitor's headline number."""

    monitor: str
    key: str
    event: int
    """The key's events so far, counting the one that raised the alarm, if one did."""
    time: datetime
    change_time: datetime
    before: float
    after: float
    summary: str
    details: Mapping[str, Any] = field(default_factory=dict)

    @property
    def by_the_clock(self) -> bool:
        """Whether it is a silence that was raised while it lasted, after event number `event`."""
        return BY_THE_CLOCK.items() <= self.details.items()

    @property
    def id(self) -> str:
        """A name that is the same in every run and runtime, so that a repeat can be recognised."""
        # The key's last event may have raised an alarm of its own.
        moment = f"after {self.event}" if self.by_the_clock else self.event
        identity = f"{self.monitor}\n{moment}\n{self.key}"
        return hashlib.sha256(identity.encode()).hexdigest()[:20]

    def to_dict(self) -> dict[str, Any]:
        """The alarm as `--json` and `/api/alarms` show it."""
        return {
            "type": "alarm",
            "id": self.id,
            "monitor": self.monitor,
            "key": self.key,
            "event": self.event,
            "time": format_time(parse_time(self.time)),
            "change_time": format_time(parse_time(self.change_time)),
            "before": self.before,
            "after": self.after,
            "summary": self.summary,
            **self.details,
        }

    @classmethod
    def from_dict(cls, line: Mapping[str, Any]) -> Self:
        """Read what `to_dict` wrote."""
        details = {name: value for name, value in line.items() if name not in ("type", "id")}
        own = {part.name: details.pop(part.name) for part in fields(cls) if part.name != "details"}
        for name in ("time", "change_time"):
            own[name] = datetime.fromisoformat(own[name])
        return cls(**own, details=details)
