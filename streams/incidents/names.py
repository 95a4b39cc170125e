"""The name under which people see a key."""

from collections.abc import Sequence
from pathlib import PurePath

KEYLESS = "all"
"""The key that the events of a file with no key column get."""
MOST_NAMED = 3


def shown_names(files: Sequence[str], keys: int) -> dict[str, str]:
    """Keys that are shown under another name: that of a keyless file is the file's.

    `keys` is how many were read, since among others a key called "all" is the user's own.

    >>> shown_names(["exports/tumblr.csv"], keys=1), shown_names(["shop.csv"], keys=2)
    ({'all': 'tumblr.csv'}, {})
    """
    if keys != 1 or not files or "-" in files:
        return {}
    names = [PurePath(file).name for file in files]
    if len(names) > MOST_NAMED:
        return {KEYLESS: f"{names[0]} and {len(names) - 1:,} other files"}
    return {KEYLESS: ", ".join(names)}
