"""How a value column codes its ratings, labels or counts, judged over the whole column."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.producers.files.base.arrays import map_distinct
from crowdshift.producers.files.base.layout import DecimalMark
from crowdshift.producers.files.base.word_map import WordPairs, plain_words
from crowdshift.producers.files.values.numbers import (
    are_bare,
    number_or_none,
    plain_count,
    plain_rating,
    rating_label,
)
from crowdshift.producers.files.values.words import (
    Ladder,
    english_vote,
    is_missing,
    ladder_of,
    step_of,
    strength,
)
from crowdshift.streams.events.sentiment import read_label

Span = tuple[float, float]

# The range of sentiment scores, and the part of it that is neutral. Scorers that work from a list
# of words cut at 0.05 by custom; the others have the middle fifth.
NEUTRAL: dict[Span, Span] = {
    (-1, 1): (-0.05, 0.05),
    (0, 1): (0.4, 0.6),
    (-2, 2): (-0.5, 0.5),
    (0, 4): (1.5, 2.5),
    (1, 5): (2.5, 3.5),
}
MOST_SLIPS = 0.01
# Beside more numbers than this, nothing says where the words belong among them.
MOST_NUMBERS_AMONG_WORDS = 0.05

_RANGE = re.compile(r"(-?\d+(?:\.\d+)?)\.\.(-?\d+(?:\.\d+)?)")


@dataclass(frozen=True)
class Coding:
    """What a column's words and scores stand for. A file's cursor stores these fields."""

    ladder: Ladder = ()
    """The steps of ratings that are words."""
    span: Span | None = None
    """The range of sentiment scores, if they are not just -1, 0 and 1."""
    hundreds: bool = False
    """Whether counts are whole and in the hundreds so far, so that a later 3.174 is thousands."""

    @property
    def scale(self) -> str | None:
        """The scale of ratings that are words."""
        steps = len(self.ladder)
        return None if not steps else "0:1" if steps == 2 else f"1:{steps}"

    def recode(self, kind: str, texts: pa.Array, mark: DecimalMark | None) -> pa.Array:
        """Rewrite the values of one kind of event as numbers, and NA and its kin as null."""
        readers: dict[str, Callable[[str], str]] = {
            "rating": self._rating,
            "sentiment": lambda text: self._label(text, mark),
            "count": plain_count if mark else self._count,
        }
        if kind not in readers or (not self.span and not self.hundreds and are_bare(texts)):
            return texts
        read = cache(lambda text: None if is_missing(text) else readers[kind](text))
        if all(read(text) == text for text in pc.unique(texts).drop_null().to_pylist()):
            return texts
        return map_distinct(texts, read, pa.string())

    def _rating(self, text: str) -> str:
        step = step_of(text, self.ladder) if self.ladder else None
        return (english_vote(text) or plain_rating(text)) if step is None else str(step)

    def _count(self, text: str) -> str:
        number = plain_count(text)
        grouped = self.hundreds and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", number)
        return re.sub("[.,]", "", number) if grouped else number

    def _label(self, text: str, mark: DecimalMark | None) -> str:
        score = number_or_none(plain_rating(text), mark) if self.span else None
        if self.span and score is not None:
            if not self.span[0] <= score <= self.span[1]:
                return f"{text}, outside {self.span[0]:g} to {self.span[1]:g}"
            low, high = NEUTRAL[self.span]
            return "-1" if score <= low else "1" if score >= high else "0"
        if read_label(text) is not None or (found := strength(text)) is None:
            return text
        return "neutral" if not round(found) else "positive" if found > 0 else "negative"


def tally(columns: Iterable[pa.Array]) -> Counter[str]:
    """How often each text comes, but for those that stand for an empty cell."""
    counts = Counter[str]()
    for column in columns:
        texts, found = pc.value_counts(column.drop_null()).flatten()
        counts.update(dict(zip(texts.to_pylist(), found.to_pylist(), strict=True)))
    return Counter({text: count for text, count in counts.items() if not is_missing(text)})


def rating_ladder(cells: Counter[str], on_note: Callable[[str], None]) -> Ladder:
    """The steps of a column of ratings in words, or none if they are not words."""
    answers, numbered = Counter[float](), []
    for text, count in cells.items():
        if (found := strength(text)) is not None:
            answers[found] += count
        elif (found := strength(rating_label(text))) is not None:
            numbered.append((found, number_or_none(plain_rating(text), "point") or 0, text))
    if numbered and min(numbered)[1] > max(numbered)[1] and min(numbered)[0] < max(numbered)[0]:
        on_note(
            f"{max(numbered)[2]!r} is the best answer but has a low number, so a rise is for the "
            "worse; --map can turn the scale round"
        )
    if not answers:
        return ()
    numbers = sum(n for text, n in cells.items() if number_or_none(plain_rating(text)) is not None)
    if numbers > MOST_NUMBERS_AMONG_WORDS * answers.total() or 4 * answers.total() < cells.total():
        return ()
    ladder = ladder_of(answers)
    steps = {
        step: plain_words(text) for text in cells if (step := step_of(text, ladder)) is not None
    }
    meanings = ", ".join(f"{steps[step]} = {step}" for step in sorted(steps))
    on_note(f"words are read on the scale {Coding(ladder).scale}: {meanings} (--map sets others)")
    return ladder


def sentiment_span(
    cells: Counter[str], mark: DecimalMark | None, on_note: Callable[[str], None]
) -> Span | None:
    """The range of a column of decimal or five-level sentiment, or None if it is neither."""
    scores = Counter[float]()
    for text, count in cells.items():
        if (score := number_or_none(plain_rating(text), mark)) is not None:
            scores[score] += count
    total = scores.total()
    slips = max(MOST_SLIPS * total, total >= 4)
    if 2 * total <= cells.total():
        return None
    decimal = sum(count for score, count in scores.items() if score % 1) > slips

    def fits(low: float, high: float) -> bool:
        inside = [score for score in scores if low <= score <= high]
        if total - sum(scores[score] for score in inside) > slips:
            return False
        if (low, high) == (0, 1):
            # A chance is seldom exactly 0, as a neutral score from -1 to 1 often is.
            return decimal and min(scores) >= 0 and 5 * scores[0] < total
        if (low, high) == (-1, 1):
            return decimal
        beyond_labels = sum(scores[score] for score in inside if abs(score) > 1) > slips
        reaches_ends = min(inside, default=high) < low + 1 and max(inside, default=low) > high - 1
        return beyond_labels and reaches_ends and len(inside) >= 4

    span = next((each for each in sorted(NEUTRAL, key=lambda s: s[1] - s[0]) if fits(*each)), None)
    if span:
        on_note(
            "sentiment is read as a score from {:g} to {:g}: negative up to {:g}, positive from "
            "{:g}, and neutral between (--map sets other cuts)".format(*span, *NEUTRAL[span])
        )
    return span


def mapped(text: str, pairs: WordPairs) -> str | None:
    """A cell as the user's `map` has it, or None if its row is to be left out.

    >>> pairs = (("awful", 1), ("0", None), ("6..10", 5))
    >>> [mapped(text, pairs) for text in ("Awful!", "0.0", "7", "3")]
    ['1', None, '5', '3']
    """
    words, number = plain_words(text), number_or_none(plain_rating(text))
    for word, worth in pairs:
        if word == words or (number is not None and _covers(word, number)):
            return None if worth is None else f"{worth:.15g}"
    return text


def _covers(word: str, number: float) -> bool:
    if ends := _RANGE.fullmatch(word):
        return float(ends[1]) <= number <= float(ends[2])
    with suppress(ValueError):
        return float(word) == number
    return False
