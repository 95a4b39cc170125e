"""An event's segments, such as its version and country, as the one text that a batch holds."""

from collections.abc import Mapping

NAME_END, VALUE_END = "\x1f", "\x1e"
MOST_FIELDS = 8
LONGEST_SEGMENT = 100
"""Characters in a field's name, or in its value."""


def join_segments(segments: Mapping[str, str]) -> str | None:
    """Each field's name and value in the order of the names. Neither may hold a control character.

    >>> join_segments({"version": "27.1", "country": "DE"})
    'country\\x1fDE\\x1eversion\\x1f27.1\\x1e'
    """
    pairs = sorted(segments.items())
    return "".join(f"{name}{NAME_END}{value}{VALUE_END}" for name, value in pairs) or None


def split_segments(joined: str | None) -> dict[str, str]:
    """Read what `join_segments` wrote."""
    pairs = (pair.partition(NAME_END) for pair in (joined or "").split(VALUE_END) if pair)
    return {name: value for name, _, value in pairs}
