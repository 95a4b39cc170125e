"""What a service refuses, so that a faulty feed can neither fill its memory nor stop its clocks."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Limits:
    """The bounds on new keys and future times that a batch is applied under.

    Stored with the events, or derived from what is, so that a replay refuses the same ones.
    """

    most_keys: int
    clock: int
    """When the events were accepted, as event time."""
    longest_lead: int
    """How far an event may be dated past both `clock` and its key's latest time."""
