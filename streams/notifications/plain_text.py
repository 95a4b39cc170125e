"""Makes users' text harmless in chat, mail and pager services.

Each service has its own escapes, and some have none. So a character that any of them would act on
is replaced with one that looks like it.
"""

import re
import unicodedata

_LOOKALIKES = str.maketrans("@#<>[]*_~`|\\&./:$", "＠＃‹›［］∗＿∼ˋ∣⧵＆․∕꞉＄")
_ACTIVE = re.compile(
    r"""
    [@\#<>\[\]*~`|\\]
    | (?<![^\W_])_ | _(?![^\W_])                  # Inside a word, it formats nothing.
    | &(?=\#?\w+;)                                # an HTML entity
    | (?<=[\w-])\.(?=[^\W\d_]{2}|\d+\.\d+\.\d)    # a host name or an IP address, but no version
    | :(?=/|[\w+-]+:|[^\W\d_]|\+)                 # a scheme or an emoji, but not steam:570
    | (?<=tel):
    | (?<!\w)/                                    # a bot's command
    | \$(?=[A-Z])                                 # a ticker
    """,
    re.VERBOSE | re.IGNORECASE,
)
# Browsers and chat clients take these for the dot of a host name too.
_WIDE_DOT = re.compile(r"(?<=[A-Za-z0-9])[。．｡](?=[A-Za-z]{2})")


def defused(text: str) -> str:
    """Text on one line that cannot mention, link or format, if it does not start the line.

    >>> defused("<!channel> *free* at https://spam.example")
    '‹!channel› ∗free∗ at https꞉∕∕spam․example'
    >>> defused("my_app 5.2.1 on steam:570, R&D")
    'my_app 5.2.1 on steam:570, R&D'
    """
    shown = "".join(
        c if c.isprintable() else "" if unicodedata.category(c) == "Cf" else " " for c in text
    )
    line = _WIDE_DOT.sub(".", " ".join(shown.split()))
    return _ACTIVE.sub(lambda found: found[0].translate(_LOOKALIKES), line)


def shortened(text: str, most: int) -> str:
    """At most so many characters, the last of which shows that some were cut."""
    return text if len(text) <= most else f"{text[: most - 1]}…"
