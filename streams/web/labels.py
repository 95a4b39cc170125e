"""Users' text as the value of a Prometheus label, and the spellings that Grafana finds a key by."""

import re
from urllib.parse import quote

# The text format has its own escape for a line feed.
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
# What would end a quoted string, or be read by Grafana as a variable.
_UNSAFE_IN_A_QUERY = re.compile(r"""["'`\\$\[\n]""")


def label_value(text: str) -> str:
    r"""Write out control characters, which the text format would pass on to a terminal.

    >>> print(label_value("\x1b[31mred"))
    \x1b[31mred
    """
    return _CONTROL.sub(_escape, text)


def query_spellings(key: str) -> tuple[str, str]:
    r"""A key's label as Grafana percent-encodes it, and as it can stand in a PromQL string.

    >>> print(*query_spellings("a `b`"))
    a%20%60b%60 a \x60b\x60
    """
    label = label_value(key)
    return quote(label, safe=""), _UNSAFE_IN_A_QUERY.sub(_escape, label)


def _escape(character: re.Match[str]) -> str:
    return f"\\x{ord(character[0]):02x}"
