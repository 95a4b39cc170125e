"""The roles that kinds of event share, and what the cells of each look like."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from crowdshift.producers.files.base.rows import Column
from crowdshift.producers.files.columns.names import Role, words_of
from crowdshift.producers.files.values.dates import read_time, spelled_out
from crowdshift.producers.files.values.evidence import readable_share
from crowdshift.producers.files.values.words import strength
from crowdshift.streams.events.models import yes_or_no

Texts = Sequence[str]

# Prose has this many bytes on average, or this many words in a quarter of its cells.
SENTENCE_BYTES, SENTENCE_WORDS = 40, 6
_NO_WORDS = re.compile(r"(https?://|www\.)\S*|\S+@\S+|[\[{].*[\]}]|[!-~]*\d[!-~]*|[ -@]*", re.S)


def few_of(texts: Texts) -> Texts:
    """Up to 40 cells, evenly spread, for a test that is slow."""
    return texts[:: len(texts) // 40 + 1]


def mostly_read_as(field_kind: str, texts: Texts) -> bool:
    """Whether at least half of the cells can be read as a rating, sentiment, count or time."""
    return bool(texts) and readable_share(field_kind, few_of(texts)) >= 0.5


def is_flag(texts: Texts) -> bool:
    """Whether the cells say only yes or no."""
    return all(re.fullmatch(r"(?i)[01](\.0)?|true|false|yes|no", text) for text in set(texts))


def are_regular(texts: Texts) -> bool:
    """Whether these are five or more times, most of them one step apart. Months may differ."""
    for order in ("dmy", "mdy") if len(texts) >= 5 and _are_dates(texts) else ():
        times = []
        for text in texts:
            with suppress(ValueError):
                times.append(read_time(spelled_out(text), order, zone="+00"))
        steps = np.diff(np.unique(times))
        if len(steps) >= max(4, 0.8 * len(texts)):
            usual = np.median(steps)
            if np.mean(abs(steps - usual) <= 0.1 * usual) >= 0.7:
                return True
    return False


def _are_dates(texts: Texts) -> bool:
    # `0,001` has digits enough for a date.
    return mostly_read_as("time", texts) and not re.fullmatch(r"-?\d{1,3},\d+", texts[0])


def _time_fit(texts: Texts) -> float:
    """Numbers that fall in no plausible year may still count steps, or a spreadsheet's days."""
    numbers = sum(text.replace(",", "").replace(".", "", 1).isdecimal() for text in texts)
    return _are_dates(texts) or 0.5 * (2 * numbers >= len(texts) > 0)


def _are_words(texts: Texts) -> bool:
    """Whether most are neither numbers, votes, ids, addresses nor JSON."""
    some = few_of(texts)
    wordy = sum(not _NO_WORDS.fullmatch(text[:500]) and yes_or_no(text) is None for text in some)
    return 2 * wordy > len(some)


def _text_fit(texts: Texts) -> float:
    """The first rows may be ratings with no review."""
    return _are_words(texts) if texts else 0.5


def is_prose(texts: Texts) -> bool:
    """Whether the cells are long, wordy and mostly different."""
    long = len("".join(texts).encode()) >= SENTENCE_BYTES * len(texts)
    long = long or 4 * sum(len(text.split()) >= SENTENCE_WORDS for text in texts) >= len(texts)
    return long and 2 * len(set(texts)) > len(texts) and _are_words(texts)


def are_answers(texts: Texts) -> bool:
    """Whether nearly all cells are words of a scale, such as "Agree" or "Very good"."""
    some = few_of(texts)
    return len(set(some)) > 2 and sum(strength(each) is not None for each in some) > 0.8 * len(some)


def _segment_fit(texts: Texts) -> float:
    return (len(texts) < 20 or len(set(texts)) <= 0.9 * len(texts)) if texts else 0.5


AUTHORS = "user reviewer rater author"
KEY = Role(
    "key > product item movie film game app asin sku business book isbn listing hotel restaurant"
    " place course show anime album song track video recipe beer wine drug joke model topic"
    " community subreddit hashtag term entity > parentasin imdb tmdb package airline company"
    " store shop seller service channel > brand",
    fillers="id code slug name title",
    against=AUTHORS,
    nesting_cost=4,
)
# As often a review's own heading or author as the thing reviewed.
VAGUE_KEY = Role(
    "title name", fit=lambda texts: 0 < 5 * len(set(texts)) <= len(texts), whole_path=True
)
USER = Role(
    f"{AUTHORS} > customer consumer member account steamid profile screenname",
    fillers="id key code slug name display",
    nesting_cost=4,
)
TIME = Role(
    "time timestamp datetime ts epoch > created creation posted published submitted reviewed rated"
    " reviewdate ratingdate > date at when day datum fecha",
    fillers="review tweet unix utc on us ms",
    against="birth birthday birthdate dob release released expires expiry expiration joined signup"
    " registered id phone",
    fit=_time_fit,
    unnamed=_are_dates,
)
OWN_ID = Role("eventid reviewid ratingid recommendationid responseid feedbackid voteid")
ID = Role(f"{OWN_ID.words} > id uuid", whole_path=True)
COMMON_ROLES = {"user": USER, "key": KEY, "time": TIME, "id": ID}
# pandas calls a saved index "Unnamed: 0".
_ORDINAL = Role("index unnamed0 year quarter month week weekday day dow hour", "of number num")


def is_numbering(column: Column) -> bool:
    """Whether the name is that of an id, a row's number or a place in the calendar: no amount."""
    return "id" in words_of(column.name) or _ORDINAL.matches(column)


TEXT = Role(
    "text > tweet > content > body > review comment > message post feedback"
    " > *review *comment *feedback *tweet",
    fillers="full description original label",
    against="reply replies response answer antwort respuesta resposta réponse developer owner"
    " seller author autor reviewer profile name username mail email address url link title"
    " synopsis overview plot genre genres category categories tags",
    fit=_text_fit,
    unnamed=is_prose,
    plurals=True,
    nesting_cost=4,
)
TITLE = replace(
    TEXT, words="title headline summary subject", fillers="review label", unnamed=None,
    against=TEXT.against.replace(" title", " product"),
)  # fmt: skip
# Unless it is called a review's, a description is the product's.
DESCRIPTION = Role("*description")
SEGMENTS = [
    Role(words, f"code name label {fillers}", fit=_segment_fit, nesting_cost=1)
    for words, fillers in {
        "appversion > version": "review created im string game client software",
        "country > territory storefront marketplace": "reviewer user",
        "language lang > locale": "reviewer review",
        "platform": "",
        "device": "model type",
        "os operatingsystem": "android version",
        "region": "",
        "store": "app",
    }.items()
]
"""One column at most is taken for each."""
