"""The detectors' settings that rules give to an engine's keys. Each key is matched once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crowdshift.jit.decorators import Integers
from crowdshift.streams.keys.directory import Directory
from crowdshift.streams.keys.records import KeyRecords
from crowdshift.streams.rules import Rules


class Sensitivity(NamedTuple):
    """What a key's rules ask of its detectors. None leaves the global setting."""

    false_alarm_every: float | None = None
    least_effect: float | None = None


class KeySensitivities:
    """The sensitivity of each key, by its number in `directory`.

    It is never saved, so after a restart the keys follow the rules as they are then.
    """

    def __init__(self, rules: Rules, directory: Directory) -> None:
        self._choices, self._directory = (rules.false_alarm_every, rules.least_effect), directory
        self._distinct: list[Sensitivity] = []
        self._code_of: dict[tuple[float | None, float | None], int] = {}
        self._codes = KeyRecords(np.int32)
        """For each key, 1 + its place in `_distinct`, or 0 until it is matched."""

    def __bool__(self) -> bool:
        """Whether any rule bears on the detectors."""
        return any(self._choices)

    def split(self, numbers: Integers) -> Iterator[tuple[Sensitivity, Integers]]:
        """Each sensitivity among these keys, with the ascending indices of those that have it."""
        self._codes.reserve(len(self._directory.entries))
        codes = self._codes.array[numbers]
        if not codes.all():
            new = np.unique(numbers[codes == 0])
            self._codes.array[new] = [*map(self._match, self._directory.names(new).to_pylist())]
            codes = self._codes.array[numbers]
        for code in np.flatnonzero(np.bincount(codes)).tolist():
            yield self._distinct[code - 1], np.flatnonzero(codes == code)

    def drop(self, numbers: Integers) -> None:
        """Forget keys that have left the directory, which gives their numbers to others."""
        self._codes.drop(numbers[numbers < len(self._codes.array)])

    def _match(self, key: str) -> int:
        values = self._choices[0].of(key), self._choices[1].of(key)
        if values not in self._code_of:
            self._distinct.append(Sensitivity(*values))
            self._code_of[values] = len(self._distinct)
        return self._code_of[values]
