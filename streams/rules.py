"""Rules by key: patterns of keys with their own sensitivity, messages and display name."""

import difflib
import fnmatch
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Protocol, Self

from pydantic import BeforeValidator, Field, ValidationError, field_validator

from crowdshift.streams.errors import InputError, explain, quote
from crowdshift.streams.monitors.tuning import FalseAlarmEvery, Options

FROM_ENVIRONMENT = "env:"
"""An address that starts with this names the environment variable that holds it."""
_VARIABLE = re.compile(rf"{FROM_ENVIRONMENT}(?!CROWDSHIFT_)[A-Za-z_]\w*", re.ASCII)
_ADDRESS = re.compile(r"[A-Za-z][\w+.-]*://\S.*")


def _listed(value: object) -> object:
    return (value,) if isinstance(value, str) else value


def _directions(value: object) -> object:
    return ("worse", "better", "neutral") if value == "any" else _listed(value)


class Rule(Options):
    """One `[[rules]]` table. What it leaves unset is left to other rules and the global setting."""

    keys: Annotated[tuple[Annotated[str, Field(min_length=1)], ...], BeforeValidator(_listed)]
    false_alarm_every: FalseAlarmEvery | None = None
    least_effect: float | None = Field(None, ge=0, lt=1)
    direction: Annotated[
        tuple[Literal["worse", "better", "neutral"], ...] | None, BeforeValidator(_directions)
    ] = None
    least_severity: Literal["major", "minor"] | None = None
    notify: tuple[str, ...] | None = Field(None, repr=False, exclude=True)
    name: str | None = Field(None, min_length=1, max_length=200)

    @field_validator("keys")
    @classmethod
    def _check_keys(cls, patterns: tuple[str, ...]) -> tuple[str, ...]:
        if not patterns:
            raise ValueError('give at least one pattern, such as "steam:*"')
        return patterns

    @field_validator("notify", mode="before")
    @classmethod
    def _check_addresses(cls, value: object) -> object:
        # Checked here in full, since the validator's own messages would quote a secret.
        if (addresses := _listed(value)) is None:
            return None
        if not isinstance(addresses, list | tuple):
            raise ValueError("must be an address or a list of them")
        for number, text in enumerate(addresses, 1):
            if not (isinstance(text, str) and (_VARIABLE.fullmatch(text) or _ADDRESS.match(text))):
                raise ValueError(
                    f"address {number} must be like slack://..., or env:NAME for an environment "
                    "variable whose name does not start with CROWDSHIFT_"
                )
        return addresses


class Graded(Protocol):
    """What a rule reads of an incident."""

    @property
    def severity(self) -> str: ...

    @property
    def direction(self) -> str: ...


@dataclass(frozen=True)
class KeyRule:
    """What the rules that match one key say about telling people of its incidents.

    Attributes:
        name: The name under which people see the key, by default the key itself.
        direction: The directions of the incidents that are wanted.
        least_severity: "major", or "minor" if those are wanted too.
        addresses: As they were written, so perhaps `env:NAME`. `notify` reads them.
    """

    name: str
    direction: tuple[str, ...] = ("worse", "better", "neutral")
    least_severity: str = "major"
    addresses: tuple[str, ...] | None = field(default=None, repr=False)

    @property
    def notify(self) -> tuple[str, ...] | None:
        """The secret addresses that take the place of `--notify`, or None to use that."""
        return None if self.addresses is None else _resolved(self.addresses)

    def wants(self, incident: Graded) -> bool:
        """Whether people are to be told of this incident."""
        is_severe = incident.severity in ("major", self.least_severity)
        return is_severe and incident.direction in self.direction


_UNRULED = KeyRule("")


class Choice:
    """The values that rules give one setting. A key has that of the last rule that matches it."""

    def __init__(self, rules: Sequence[Rule], setting: str) -> None:
        givers = [rule for rule in reversed(rules) if getattr(rule, setting) is not None]
        self._values = [getattr(rule, setting) for rule in givers]
        # One expression tries them all. Each rule ends in an empty group, which tells the winner.
        either = "|".join(f"(?:{'|'.join(map(_expression, rule.keys))})()" for rule in givers)
        self._pattern = re.compile(either or "(?!)")

    def __bool__(self) -> bool:
        return bool(self._values)

    def of(self, key: str) -> Any:
        """The key's value, or None if no rule gives it one."""
        match = self._pattern.match(key)
        return self._values[match.lastindex - 1] if match and match.lastindex else None


class Rules:
    """All rules, in order. Every rule that matches a key applies, and for a setting the last wins.

    >>> rules = Rules.of([
    ...     {"keys": "steam:*", "least_severity": "minor", "name": "A game"},
    ...     {"keys": "steam:570", "name": "Dota 2"},
    ... ])
    >>> rules.for_key("steam:570").least_severity, rules.display_name("steam:570")
    ('minor', 'Dota 2')
    >>> rules.for_key("kettle").least_severity, rules.display_name("kettle")
    ('major', 'kettle')
    """

    def __init__(self, rules: Iterable[Rule] = ()) -> None:
        self._rules = rules = tuple(rules)
        self.false_alarm_every = Choice(rules, "false_alarm_every")
        self.least_effect = Choice(rules, "least_effect")
        self.names = Choice(rules, "name")
        self._direction, self._notify = Choice(rules, "direction"), Choice(rules, "notify")
        self._least_severity = Choice(rules, "least_severity")

    @classmethod
    def of(cls, tables: object) -> Self:
        """Check a list of tables. Raises `InputError`, which names the faulty rule."""
        if not isinstance(tables, list | tuple):
            raise InputError("rules: must be a list of tables; in TOML, head each with [[rules]]")
        return cls(_checked(number, table) for number, table in enumerate(tables, 1))

    def __bool__(self) -> bool:
        return bool(self._rules)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Rules) and self._rules == other._rules

    def __hash__(self) -> int:
        return hash(self._rules)

    def __repr__(self) -> str:
        return f"Rules({list(self._rules)})"

    def for_key(self, key: str) -> KeyRule:
        """What the rules say about a key's messages, with defaults for the rest."""
        direction = self._direction.of(key)
        return KeyRule(
            self.display_name(key),
            KeyRule.direction if direction is None else direction,
            self._least_severity.of(key) or KeyRule.least_severity,
            self._notify.of(key),
        )

    def wants(self, key: str, incident: Graded) -> bool:
        """Whether people are to be told of this incident of a key."""
        return (self.for_key(key) if self else _UNRULED).wants(incident)

    def named_patterns(self) -> list[tuple[tuple[str, ...], str]]:
        """The patterns and the name of each rule that has one, the winning ones first."""
        return [(rule.keys, rule.name) for rule in reversed(self._rules) if rule.name]

    def display_name(self, key: str) -> str:
        """The name under which people see a key: its rule's, with `{key}` filled in, or itself."""
        name: str | None = self.names.of(key)
        return name.replace("{key}", key) if name else key

    def addresses(self) -> dict[str, str]:
        """Every secret address of any rule, with words for its place that are safe to log.

        Raises `InputError` if a rule names an environment variable that is not set.
        """
        places: dict[str, str] = {}
        for number, rule in enumerate(self._rules, 1):
            place = _place(number, rule.keys)
            try:
                addresses = _resolved(rule.notify or ())
            except InputError as error:
                raise InputError(f"in {place}, {error}") from None
            for count, address in enumerate(addresses, 1):
                places.setdefault(address, f"address {count} of {place}")
        return places


def _expression(glob: str) -> str:
    """Only * and ? are special, since brackets are common in keys."""
    return fnmatch.translate(glob.replace("[", "[[]"))


def _resolved(written: Iterable[str]) -> tuple[str, ...]:
    addresses = []
    for text in written:
        if not text.startswith(FROM_ENVIRONMENT):
            addresses.append(text)
        elif held := os.environ.get(variable := text.removeprefix(FROM_ENVIRONMENT), "").split():
            addresses += held
        else:
            raise InputError(f"notify: the environment variable {variable} is not set")
    return tuple(dict.fromkeys(addresses))


def _place(number: int, keys: object) -> str:
    first = keys[0] if isinstance(keys, list | tuple) and keys else keys
    return f"rule {number} ({quote(first)})" if isinstance(first, str) else f"rule {number}"


def _checked(number: int, table: object) -> Rule:
    if not isinstance(table, Mapping):
        raise InputError(f"rule {number} must be a table of names and values")
    values = {str(name).replace("-", "_"): value for name, value in table.items()}
    place = _place(number, values.get("keys"))
    for name in values:
        if name not in Rule.model_fields:
            close = difflib.get_close_matches(name, Rule.model_fields, n=1)
            hint = f"did you mean {close[0]}?" if close else f"use {', '.join(Rule.model_fields)}"
            raise InputError(f"in {place}, unknown setting {quote(name)}; {hint}")
    try:
        return Rule.model_validate(values)
    except ValidationError as error:
        raise InputError(f"in {place}, {explain(error)}") from None
