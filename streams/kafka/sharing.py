"""Decides who reads each partition of a plain topic: one worker that merges them all, or many.

Partitions can be read apart while each key's events are all in one. A topic's *lead* reads all of
it until that is seen to be so, and then commits a *plan* beside each offset, which the other
workers follow. Whoever meets a stray record withdraws the plan. Two workers may read a partition
for a moment, which is harmless, since what is packed twice is dropped.
"""

import math
import zlib
from collections.abc import Collection, Sequence
from itertools import count

from crowdshift.streams.kafka.merging import FetchedEvents
from crowdshift.streams.kafka.partitioners import crc32, murmur2

MERGED = ""
"""The plan under which the lead reads everything. It is also what earlier releases commit."""
FORCED = "always"
PARTITIONERS = {"murmur2": murmur2, "crc32": crc32}
EVENTS_TO_SHARE = 1_000
"""So many in a row must be in their key's partition. It doubles at each try, so a mix settles."""


class Sharing:
    """One worker's part in reading the plain topic `name`.

    The worker holds the packed partitions `held`, of `packed` in all. Only the lead's `setting`
    counts, so workers whose settings differ still agree.
    """

    def __init__(self, name: str, held: Collection[int], packed: int, setting: str) -> None:
        self.is_lead = zlib.crc32(name.encode()) % packed in held
        self.plan = MERGED
        self._held, self._packed = held, packed
        self._setting = "never" if len(held) == packed else setting
        self._partitions = 0
        self._runs = dict.fromkeys(PARTITIONERS, 0)
        self._needed = EVENTS_TO_SHARE

    def begin(self, plans: Sequence[str]) -> list[int]:
        """Take up the `plans` that are committed for the partitions, and return those to read."""
        self._partitions, self._runs = len(plans), dict.fromkeys(PARTITIONERS, 0)
        self.plan = self._agreed(plans)
        if self.plan == MERGED:
            return list(range(len(plans))) if self.is_lead else []
        # Long strides spread a few partitions over workers that hold runs, or every other one.
        stride = next(n for n in count(self._packed // 2 + 1) if math.gcd(n, self._packed) == 1)
        return [n for n in range(len(plans)) if n * stride % self._packed in self._held]

    def is_outdated(self, plans: Sequence[str]) -> bool:
        """Whether this worker must begin again, now that `plans` are committed."""
        return self._agreed(plans) != self.plan

    def admits(self, events: FetchedEvents, keyed: bool) -> bool:
        """Whether events may be packed under the plan. `keyed` says that every record had a key."""
        if self.plan != MERGED:
            rule = self.plan.partition("/")[0]
            return rule == FORCED or (keyed and self._are_home(events, rule))
        if self._setting == "auto" and self._partitions > 1:
            for rule, run in self._runs.items():
                home = keyed and self._are_home(events, rule)
                self._runs[rule] = run + len(events.batch) if home else 0
        return True

    def propose(self, waiting: int) -> str | None:
        """A plan to share by, if it is time. The last `waiting` events are not packed yet."""
        if self.plan != MERGED:
            return None
        for rule, plan in self._plans(self._partitions).items():
            if rule == FORCED or self._runs[rule] - waiting >= self._needed:
                self._needed *= 2
                return plan
        return None

    def _plans(self, partitions: int) -> dict[str, str]:
        """Those that may be followed. Each names the partitions, since more of them move keys."""
        rules = {"auto": [*PARTITIONERS], "always": [FORCED], "never": []}[self._setting]
        rules = rules if self.is_lead else [*PARTITIONERS, FORCED]
        return {rule: f"{rule}/{partitions}" for rule in rules if partitions > 1}

    def _agreed(self, plans: Sequence[str]) -> str:
        is_agreed = len(set(plans)) == 1 and plans[0] in self._plans(len(plans)).values()
        return plans[0] if is_agreed else MERGED

    def _are_home(self, events: FetchedEvents, rule: str) -> bool:
        """Whether each event is in the partition that the partitioner `rule` gives its key."""
        homes = PARTITIONERS[rule](events.batch.column("key")) % self._partitions
        return bool((homes == events.partitions).all())
