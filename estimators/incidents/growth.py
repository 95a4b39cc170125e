"""Which phrases grew by more than chance, ratings and the length of texts can explain."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crowdshift.estimators.incidents.phrases import FEWEST_TEXTS, Phrases, recurring_phrases
from crowdshift.estimators.incidents.words import Tokens
from crowdshift.jit.decorators import Flags, Floats, Integers

_LEAST_GROWTH = 2.0
_LEAST_SHARE = 0.02
"""Of the texts that lean the incident's way. Rarer words drift all the time."""
_MARGIN = 1.5
"""Evidence in nats, beyond the logarithm of the number of phrases that were tried."""
_FEWEST_LIKE = 20
"""With fewer earlier texts of like rating than this, all earlier texts stand in for them."""
_MOST_CANDIDATES = 300


@dataclass(frozen=True)
class Comparison:
    """Earlier texts and an incident's, tokenized together. Each array has an entry for each text.

    Attributes:
        during: Whether it is the incident's.
        leaning: Whether its value lies the incident's way from the earlier mean.
        counted: False for a copy of another text.
        values: Its rating or sentiment, or NaN.
        lengths: Its number of tokens.
    """

    tokens: Tokens
    during: Flags
    leaning: Flags
    counted: Flags
    values: Floats
    lengths: Integers


class Candidate(NamedTuple):
    """A phrase of `size` tokens that grew, with its first tokens and the texts that hold it.

    It is `clear` if the evidence would stand with no other phrase beside it.
    """

    score: float
    clear: bool
    size: int
    places: Integers
    holders: Integers


def evidence(found: Floats, total: Floats, expected: Floats) -> Floats:
    """The log likelihood ratio of `found` successes in `total` trials, if more than `expected`.

    Chance reaches a value x with a probability below exp(−x).

    >>> evidence(np.array([3.0, 1.0]), np.array([3.0, 4.0]), np.array([1.5, 2.0])).round(2).tolist()
    [2.08, 0.0]
    """
    rest, tiny = total - found, 1e-9
    # n ln(n / e) + (m − n) ln((m − n) / (m − e))
    ratio = sum(
        seen * np.log(np.where(seen == 0, 1.0, seen / np.maximum(usual, tiny)))
        for seen, usual in ((found, expected), (rest, total - expected))
    )
    return np.where(found > expected, ratio, 0.0)


def grown_phrases(texts: Comparison) -> list[Candidate]:
    """The phrases that grew both among all texts and among those of like rating, best first."""
    during, counted = texts.during, texts.counted
    telling = during & counted & texts.leaning
    sizes = list(recurring_phrases(texts.tokens, telling))
    if not sizes:
        return []
    # Texts fall in cells: a stratum (0 for those that do not lean), and before or during.
    cells = np.where(counted, 2 * _strata(texts) + during, 6)
    held = np.concatenate([_holders_by_cell(phrases, cells) for phrases in sizes])
    numbers = np.bincount(cells, minlength=7)[:6].reshape(3, 2)
    tokens = np.bincount(cells, texts.lengths, 7)[:6].reshape(3, 2).astype(np.int64)

    overall, grew = _compare(held.sum(1, keepdims=True), numbers.sum(0)[None], tokens.sum(0)[None])
    alike, grew_alike = _compare(held[:, 1:], numbers[1:], tokens[1:])
    common = held[:, 1:, 1].sum(1) >= max(FEWEST_TEXTS, _LEAST_SHARE * telling.sum())
    tried = math.log(1 + common.sum())
    passed = grew & common & (overall >= tried + _MARGIN)
    passed &= grew_alike & (alike >= math.log(1 + passed.sum()) + 2 * _MARGIN)
    clear = (overall >= tried + 2 * _MARGIN) & (alike >= tried + _MARGIN)

    scores = np.sqrt(overall * alike)
    best = np.flatnonzero(passed)
    best = best[np.argsort(-scores[best], kind="stable")[:_MOST_CANDIDATES]]
    firsts = np.cumsum([0, *(phrases.distinct for phrases in sizes)])
    candidates = []
    for index, level in zip(best, np.searchsorted(firsts, best, "right") - 1, strict=True):
        phrases, number = sizes[level], index - firsts[level]
        uses = slice(*phrases.numbers.searchsorted((number, number + 1)))
        holders = phrases.texts[uses][phrases.fresh[uses]]
        places = phrases.places[uses]
        candidates.append(Candidate(scores[index], clear[index], phrases.size, places, holders))
    return candidates


def _strata(texts: Comparison) -> Integers:
    """1 for texts that lean, or 2 if they have the value that is commonest among those."""
    earlier = texts.counted & ~texts.during
    if (earlier & texts.leaning).sum() < _FEWEST_LIKE:
        return np.asarray(texts.leaning | ~texts.during, np.int64)
    values, counts = np.unique(texts.values[texts.leaning & texts.during], return_counts=True)
    commonest = texts.leaning & (texts.values == values[counts.argmax()])
    if (earlier & commonest).sum() < _FEWEST_LIKE:
        return texts.leaning.astype(np.int64)
    return np.where(commonest, 2, texts.leaning.astype(np.int64))


def _holders_by_cell(phrases: Phrases, cells: Integers) -> Floats:
    """How many texts hold each phrase, with the shape (phrases, strata, 2)."""
    counts = np.bincount(
        7 * phrases.numbers + cells[phrases.texts], phrases.fresh, 7 * phrases.distinct
    )
    return counts.reshape(-1, 7)[:, :6].reshape(-1, 3, 2).astype(np.float64)


def _compare(held: Floats, numbers: Integers, tokens: Integers) -> tuple[Floats, Flags]:
    """The evidence that each phrase grew within strata, and whether it at least doubled."""
    # A word's chance to fall in the incident lies between the incident's share of the texts and
    # its share of the tokens. The greater is taken, so that a change of length crowns no word.
    chance = np.maximum(*(part[:, 1] / np.maximum(part.sum(1), 1) for part in (numbers, tokens)))
    before, during = held[..., 0], held[..., 1]
    # The Mantel-Haenszel ratio of rates.
    grew = (during * (1 - chance)).sum(1) > _LEAST_GROWTH * (before * chance).sum(1)
    total = before + during
    return evidence(during.sum(1), total.sum(1), (total * chance).sum(1)), grew
