"""Which alarms the webhook has dealt with, kept across restarts in `webhook.json`.

After a crash the engine has its recent alarms again, from the snapshot and the journal. If the
journal is replayed with other settings, the same changes come as other alarms with other ids.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from crowdshift.streams.engine.engine import RECENT_ALARMS
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.runtime.failing_tasks import chores
from crowdshift.streams.storage.disk import read_versioned, write_versioned
from crowdshift.streams.times import parse_time

MARK_VERSION = 2
REMEMBERED = 2 * RECENT_ALARMS
"""There is room for the engine's recent alarms under both the old settings and the new."""

Settled = dict[str, tuple[str, str, int]]
"""From an alarm's id to its monitor, key and time, oldest first."""


class WebhookMark:
    """The latest alarms that were delivered, given up or skipped. They are saved in `folder`."""

    def __init__(self, folder: Path | None) -> None:
        self.file = folder / "webhook.json" if folder else None
        self._settled: Settled = {}

    def restore(self, recovered: Sequence[Alarm]) -> list[Alarm]:
        """Give those of the engine's alarms that are still owed. With no file, none is."""
        owed: list[Alarm] = []
        if self.file and self.file.exists():

            def pick(saved: Any) -> list[Alarm]:
                if saved["version"] == 1:
                    return _following(saved["last"], recovered)
                for identity, (monitor, key, time) in dict(saved["settled"]).items():
                    self._settled[identity] = str(monitor), str(key), int(time)
                return self._unsettled(recovered)

            owed = read_versioned(self.file, MARK_VERSION, pick, "send only new alarms")
        owed_ids = {alarm.id for alarm in owed}
        self.settle(alarm for alarm in recovered if alarm.id not in owed_ids)
        return owed

    def settle(self, alarms: Iterable[Alarm]) -> None:
        """Remember that these alarms need not be sent again."""
        for alarm in alarms:
            self._settled.pop(alarm.id, None)
            self._settled[alarm.id] = alarm.monitor, alarm.key, parse_time(alarm.time)
            if len(self._settled) > REMEMBERED:
                del self._settled[next(iter(self._settled))]

    def copy(self) -> Settled:
        """What to `save`, which a thread may then do while more alarms are settled."""
        return dict(self._settled)

    def save(self, settled: Settled) -> None:
        # On a full disk the old mark stays, which at worst repeats some alarms.
        with chores.trying("save what the webhook has had", OSError):
            if self.file:
                write_versioned(self.file, MARK_VERSION, {"settled": settled})

    def _unsettled(self, recovered: Sequence[Alarm]) -> list[Alarm]:
        # A settled alarm that was not raised again still stands for the changes that began by then.
        raised = {alarm.id for alarm in recovered}
        told_until: dict[tuple[str, str], int] = {}
        for identity, (monitor, key, time) in self._settled.items():
            if identity not in raised:
                told_until[monitor, key] = max(time, told_until.get((monitor, key), time))

        def is_settled(alarm: Alarm) -> bool:
            until = told_until.get((alarm.monitor, alarm.key))
            told = until is not None and parse_time(alarm.change_time) <= until
            return told or alarm.id in self._settled

        settled = list(map(is_settled, recovered))
        # Alarms are settled in order, so any before the first that we know were, and are forgotten.
        first = settled.index(True) if len(self._settled) >= REMEMBERED and any(settled) else 0
        return [recovered[at] for at in range(first, len(recovered)) if not settled[at]]


def _following(last: str | None, recovered: Sequence[Alarm]) -> list[Alarm]:
    """What is owed by a mark of version 1, which names only the last settled alarm."""
    ids = [alarm.id for alarm in recovered]
    if last in ids:
        return list(recovered[ids.index(last) + 1 :])
    # Unless later alarms have pushed it out, it is missing because the settings have changed.
    return list(recovered) if last is None or len(ids) >= RECENT_ALARMS else []
