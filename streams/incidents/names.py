"""The name under which people see a key."""

from collections.abc import Callable, Sequence
from pathlib import PurePath

from crowdshift.streams.rules import Rules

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


def key_namer(rules: Rules, files: Sequence[str], keys: int) -> Callable[[str], str]:
    """A function from a key to the name that is shown: its rule's, its file's, or itself.

    >>> name_of = key_namer(Rules.of([{"keys": "7", "name": "Kettle"}]), ["shop.csv"], keys=1)
    >>> name_of("7"), name_of("all"), name_of("8")
    ('Kettle', 'shop.csv', '8')
    """
    by_file = shown_names(files, keys)
    return lambda key: rules.display_name(key) if rules.names.of(key) else by_file.get(key, key)
