"""How much of a column can be read as a field, as evidence for the choice of columns."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress

from crowdshift.producers.files.values.dates import looks_like_time
from crowdshift.producers.files.values.numbers import plain_number
from crowdshift.streams.events.models import yes_or_no
from crowdshift.streams.events.sentiment import read_label


def readable_share(field_kind: str, texts: Sequence[str]) -> float:
    """The share of the cells that read as a "rating", "sentiment", "count" or "time".

    Empty cells are left out. Any number reads as a rating: whether its levels make a usual scale is
    for the caller to weigh. A count is whole, and a time falls in plausible years.

    >>> readable_share("count", ["655", "3.174", "4.5", "many"])
    0.5
    """
    cells = Counter(filter(None, (text.strip() for text in texts if text)))
    reads = _READS[field_kind]
    return sum(count for text, count in cells.items() if reads(text)) / max(cells.total(), 1)


def _numbers(text: str) -> list[float]:
    """What a cell is worth with either decimal mark."""
    numbers = []
    for mark in ("point", "comma"):
        with suppress(ValueError):
            numbers.append(float(plain_number(text, mark)))
    return numbers


_READS: dict[str, Callable[[str], bool]] = {
    "rating": lambda text: yes_or_no(text) is not None or bool(_numbers(text)),
    "sentiment": lambda text: any(read_label(x) is not None for x in (text, *_numbers(text))),
    "count": lambda text: any(number >= 0 and number.is_integer() for number in _numbers(text)),
    "time": looks_like_time,
}
