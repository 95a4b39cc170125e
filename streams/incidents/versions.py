"""Which fields of segments are versions, and the order of their values."""

import re

_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_VERSION_WORDS = frozenset({"ver", "release", "build", "firmware", "patch", "revision"})
_NUMBERS = re.compile(r"[0-9]{1,15}")


def is_version_field(name: str) -> bool:
    """Whether a field's values succeed each other, going by its name.

    >>> [is_version_field(name) for name in ("reviewCreatedVersion", "app_build", "conversion")]
    [True, True, False]
    """
    words = {word.lower() for word in _WORDS.findall(name)}
    return bool(words & _VERSION_WORDS) or any(
        word.endswith("version") and not word.endswith("conversion") for word in words
    )


def version_rank(value: str) -> float:
    """A number that is greater for a later version, and 0 for one with no digits.

    >>> version_rank("9.55.4") < version_rank("v10.2") < version_rank("10.10.1")
    True
    """
    rank = 0.0
    for number in reversed(_NUMBERS.findall(value)[:4]):
        rank = 1 + int(number) + rank / (1 + rank)
    return rank
