"""The setting `map`, which says what the user's own words are worth."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated
from unicodedata import normalize

from pydantic import BeforeValidator

from crowdshift.streams.errors import quote
from crowdshift.streams.events.sentiment import LABEL_WORDS


def plain_words(text: str) -> str:
    """Words as they are compared: in lower case, singly spaced, with no closing stop.

    >>> plain_words(" VERY_good! ")
    'very good'
    """
    words = " ".join(normalize("NFKC", text).casefold().replace("_", " ").split())
    return words.rstrip(".!") or words


def _as_pairs(given: object) -> object:
    if isinstance(given, str):
        # A word may hold a comma, so only one that follows a value ends an entry.
        entry = r"([^=]+)=([^,=]+)(?:,|$)"
        if not re.fullmatch(f"(?:{entry})+", given.strip()):
            raise ValueError(f"{quote(given)} is not a list such as awful=1,great=5")
        given = dict(re.findall(entry, given.strip()))
    if isinstance(given, Mapping):
        return tuple((plain_words(str(word)), _worth(each)) for word, each in given.items())
    return given


def _worth(given: object) -> float | None:
    word = plain_words(str(given))
    if given is None or word == "skip":
        return None
    with suppress(ValueError):
        return LABEL_WORDS[word] if word in LABEL_WORDS else float(word)
    raise ValueError(f"{quote(given)} is not a number, negative, neutral, positive or skip")


WordPairs = tuple[tuple[str, float | None], ...]
"""Each word, number or range of numbers, and its value. None leaves its rows out."""
WordMap = Annotated[WordPairs, BeforeValidator(_as_pairs)]
