"""How much of a column can be read as a field, as evidence for the choice of columns."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from crowdshift.producers.files.base.word_map import WordPairs
from crowdshift.producers.files.values.coding import mapped, sentiment_span
from crowdshift.producers.files.values.dates import RUN_TOGETHER, looks_like_time
from crowdshift.producers.files.values.numbers import number_or_none, plain_count, plain_rating
from crowdshift.producers.files.values.words import english_vote, is_missing, strength
from crowdshift.streams.events.models import yes_or_no

_POLAR = re.compile(r"(?i)pos|neg|bullish|bearish")


def readable_share(field_kind: str, texts: Sequence[str], words: WordPairs | None = None) -> float:
    """The share of the cells that read as a "rating", "sentiment", "count" or "time".

    Empty cells are left out, and `words` is the user's `map`. Any number reads as a rating: whether
    its levels make a usual scale is for the caller to weigh. A count is whole, and a time falls in
    plausible years. Of words, "positive" and its kin are sentiment, and the others ratings.

    >>> readable_share("count", ["655", "3.174", "4.5", "many"])
    0.5
    """
    cleaned = (text.strip() for text in texts if text)
    if words and field_kind != "time":
        cleaned = (mapped(text, words) or "" for text in cleaned)
    cells = Counter(text for text in cleaned if text and not is_missing(text))
    reads = _sentiment_test(cells) if field_kind == "sentiment" else _TESTS[field_kind]
    return sum(count for text, count in cells.items() if reads(text)) / max(cells.total(), 1)


def _numbers(text: str) -> list[float]:
    """What a cell is worth with either decimal mark."""
    both = number_or_none(text, "point"), number_or_none(text, "comma")
    return [number for number in both if number is not None]


def _is_rating(text: str) -> bool:
    answer = strength(text) is not None and not _POLAR.search(text)
    vote = yes_or_no(english_vote(text) or text)
    return answer or vote is not None or bool(_numbers(plain_rating(text)))


def _is_count(text: str) -> bool:
    numbers = _numbers(plain_count(text))
    return any(number >= 0 and (number.is_integer() or text[0] == "<") for number in numbers)


def _is_time(text: str) -> bool:
    # A year alone is more often a film's or a car's than an event's.
    return looks_like_time(text) or (len(text) > 4 and re.match(RUN_TOGETHER, text) is not None)


def _sentiment_test(cells: Counter[str]) -> Callable[[str], bool]:
    span = sentiment_span(cells, None, lambda _: None)

    def is_sentiment(text: str) -> bool:
        if (found := strength(text)) is not None:
            return found == 0 or _POLAR.search(text) is not None
        numbers = _numbers(plain_rating(text))
        return any(span[0] <= each <= span[1] if span else each in (-1, 0, 1) for each in numbers)

    return is_sentiment


_TESTS: dict[str, Callable[[str], bool]] = {
    "rating": _is_rating,
    "count": _is_count,
    "time": _is_time,
}
