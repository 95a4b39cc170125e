"""An incident's terms: the words and short phrases that grew, each said once."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from crowdshift.estimators.incidents.fillers import is_filler
from crowdshift.estimators.incidents.forms import are_forms, pool_forms
from crowdshift.estimators.incidents.growth import Candidate, Comparison, grown_phrases
from crowdshift.estimators.incidents.phrases import FEWEST_TEXTS
from crowdshift.estimators.incidents.words import LETTER, Tokens, tokenize
from crowdshift.jit.decorators import Flags, Floats, Integers

MOST_TERMS = 8
_TOGETHER = 0.6
"""A longer phrase takes the place of its part if it is in this share of the part's texts."""
_WEAKEST = 0.1
"""A term with less than this share of the first one's evidence is left out."""
_OPENING = 12
"""Texts that open with the same tokens, this many, are copies."""
_COMMONPLACE = 2
"""Many people write the same text of so few tokens unprompted, so each of them counts."""


class GrownTerm(NamedTuple):
    """A term, the evidence that it grew, and the indices of the texts that hold it."""

    term: str
    score: float
    before: Integers
    during: Integers


def compare(before: Sequence[str], during: Sequence[str], values: Floats, sign: int) -> Comparison:
    """Set an incident's masked texts beside earlier ones.

    Args:
        before: The earlier texts.
        during: The incident's texts.
        values: The rating or sentiment of each, the earlier first; NaN where there is none.
        sign: -1 if the incident is a fall, 1 if it is a rise, and 0 if neither.
    """
    tokens = pool_forms(tokenize([*before, *during]))
    is_during = np.arange(len(values)) >= len(before)
    lengths = np.bincount(tokens.texts, minlength=len(values))
    earlier = values[~is_during & ~np.isnan(values)]
    usual = earlier.mean() if len(earlier) else np.nan
    leaning = ~(sign * (values - usual) < 0)
    if not (leaning & is_during).any():
        leaning[:] = True
    counted = _originals(tokens, lengths, is_during)
    return Comparison(tokens, is_during, leaning, counted, values, lengths)


def grown_terms(texts: Comparison) -> list[GrownTerm]:
    """The terms that set an incident's texts apart, best first. There may be none.

    >>> before = [f"Nice for {thing}" for thing in ("art", "memes", "news", "chat")] * 20
    >>> during = [f"{start} dark mode" for start in ("I miss", "No more", "Where is")] * 5
    >>> [each.term for each in grown_terms(compare(before, during, np.ones(95), -1))][0]
    'dark mode'
    """
    if texts.during.all():
        return []
    everyone = replace(texts, counted=np.ones(len(texts.during), np.bool_))
    # Where most texts are repeats, people pick them from a list, and each one counts.
    if texts.counted[~texts.during].mean() < 0.25:
        return _choose(everyone, 1)
    return _choose(texts, FEWEST_TEXTS)


def _originals(tokens: Tokens, lengths: Integers, during: Flags) -> Flags:
    """Which texts are not copies of an earlier one on their own side."""
    offsets = np.arange(len(tokens.words)) - (np.cumsum(lengths) - lengths)[tokens.texts]
    opening = np.flatnonzero(offsets < _OPENING)
    # Any sum that tells unequal openings apart will do.
    parts = np.sin(tokens.words[opening] * _OPENING + offsets[opening] + 1.0)
    prints = np.bincount(tokens.texts[opening], parts, len(lengths)) + 100 * during
    originals: Flags = lengths <= _COMMONPLACE
    originals[np.unique(prints, return_index=True)[1]] = True
    return originals


class _Phrase(NamedTuple):
    """A candidate with its spelling, its words' numbers, and its holders in the incident."""

    spelling: str
    numbers: str
    candidate: Candidate
    during: Integers


def _choose(texts: Comparison, fewest_wordings: int) -> list[GrownTerm]:
    tokens, first = texts.tokens, int(texts.during.argmax())
    phrases = []
    for candidate in grown_phrases(texts):
        spelling = _spelling(candidate, tokens)
        if not is_filler(spelling, tokens.scripts[candidate.places[-1]]):
            words = tokens.words[candidate.places[0] :][: candidate.size]
            numbers = "".join(f"({word})" for word in words.tolist())
            during = candidate.holders[candidate.holders >= first]
            phrases.append(_Phrase(spelling, numbers, candidate, during))

    terms: list[GrownTerm] = []
    clear = False
    said: list[str] = []
    covered = np.zeros(len(tokens.words), np.bool_)
    for part in phrases:
        score = part.candidate.score
        if len(terms) == MOST_TERMS or (terms and score < _WEAKEST * terms[0].score):
            break
        if _repeats(part, said, covered, tokens):
            continue
        whole = _whole(part, phrases)
        if _repeats(whole, said, covered, tokens):
            continue
        if _wordings(whole.during, texts) < fewest_wordings:
            continue
        clear |= part.candidate.clear
        said += _stems(whole, tokens)
        covered[_spans(whole.candidate)] = True
        holders = whole.candidate.holders
        terms.append(
            GrownTerm(whole.spelling, score, holders[holders < first], whole.during - first)
        )
    return terms if clear else []


def _spelling(candidate: Candidate, tokens: Tokens) -> str:
    """The shortest of a phrase's usual spellings in the latest texts."""
    uses = Counter(tokens.spell(place, candidate.size) for place in candidate.places[-24:].tolist())
    most = max(uses.values())
    usual = [each for each, count in uses.most_common() if count >= min(most, max(3, most / 4))]
    return min(usual, key=len)


def _whole(part: _Phrase, phrases: list[_Phrase]) -> _Phrase:
    """The longest phrase in which this one usually stands, or itself."""
    wholes = [
        phrase
        for phrase in phrases
        if len(phrase.during) >= _TOGETHER * len(part.during) and part.numbers in phrase.numbers
    ]
    return max(wholes, key=lambda phrase: phrase.candidate.size)


def _repeats(phrase: _Phrase, said: list[str], covered: Flags, tokens: Tokens) -> bool:
    """Whether a phrase overlaps the terms so far in the texts, or has a form of their words."""
    if covered[_spans(phrase.candidate)].any(1).mean() > 0.3:
        return True
    return any(are_forms(*pair) for pair in product(_stems(phrase, tokens), said))


def _stems(phrase: _Phrase, tokens: Tokens) -> list[str]:
    """A phrase's words but for fillers. Without spaces, its neighbouring pairs of tokens."""
    place, size = phrase.candidate.places[-1], phrase.candidate.size
    if tokens.scripts[place] != LETTER:
        return [tokens.spell(place + i, min(size, 2)) for i in range(max(size - 1, 1))]
    words = [tokens.spell(place + i) for i in range(size)]
    return [word for word in words if not is_filler(word, LETTER)] + ["".join(words)] * (size > 1)


def _spans(candidate: Candidate) -> Integers:
    return candidate.places[:, None] + np.arange(candidate.size)


def _wordings(holders: Integers, texts: Comparison) -> int:
    """How many different texts these are. Commonplace ones count as one for each length."""
    lengths = texts.lengths[holders[texts.counted[holders]]]
    short = lengths <= _COMMONPLACE
    return int((~short).sum()) + len(np.unique(lengths[short]))
