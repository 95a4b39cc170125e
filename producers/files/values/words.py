"""Ratings in words: how strong each answer is, and which scale a column's answers come from."""

import re
from collections.abc import Mapping
from unicodedata import combining, normalize

from crowdshift.producers.files.base.word_map import plain_words

Ladder = tuple[float, ...]
"""The strength of each step of a scale, worst first."""

# With fewer answers, a missing middle step may only not have been chosen yet.
FEWEST_FOR_NO_MIDDLE = 50


def _by_word(groups: Mapping[float, str]) -> dict[str, float]:
    return {word: strength for strength, words in groups.items() for word in words.split(", ")}


# "Fair" is the middle step, unless a scale has "average" as well.
_FAIR = -0.5
_ANSWERS = _by_word(
    {
        -4: "never, worst, hate it, hated it, definitely not",
        -3: "terrible, awful, horrible",
        -2: "rarely, seldom, neg, probably not",
        -1: "below average, needs improvement",
        _FAIR: "fair",
        0: "neutral, neu, neither, undecided, mixed, average, ok, okay, so so, acceptable, "
        "satisfactory, sometimes",
        1: "above average",
        2: "often, pos, probably",
        3: "great",
        4: "always, excellent, amazing, awesome, love it, loved it, definitely",
        5: "outstanding, exceptional",
    }
)
_SIDES = _by_word(
    {
        1: "agree, satisfied, likely, good, positive, happy, pleased, easy, helpful, useful, "
        "important, effective, approve, favorable, favourable, bullish",
        -1: "disagree, dissatisfied, unsatisfied, unlikely, bad, poor, negative, unhappy, "
        "displeased, difficult, unhelpful, useless, unimportant, ineffective, disapprove, "
        "unfavorable, unfavourable, bearish",
    }
)
_DEGREES = _by_word(
    {
        -4: "not at all",
        -2: "not",
        -1: "not very, not so, not too",
        1: "somewhat, slightly, fairly, rather, partly, partially, mildly, a little, tend to",
        2: "moderately, mostly, quite",
        3: "very, strongly, highly",
        4: "extremely, completely, totally, entirely, very strongly, overwhelmingly",
    }
) | {"": 2}
_NEITHER = re.compile(r"neither \w+,? n?or \w+")
_VOTES = _by_word(
    {
        1: "oui, ja, si, sim, tak, ano, da, да, так, evet, igen, kylla, ναι, ya, iya, "
        "vrai, wahr, waar, verdadero, verdadeiro, vero",
        0: "non, nein, nee, nej, nei, nao, nie, ne, nu, нет, ні, hayir, nem, ei, οχι, tidak, "
        "faux, falsch, onwaar, falso",
    }
)
_MISSING = frozenset({"none", "null", "nil", "na", "n/a", "#n/a", "<na>", "nan", "\\n"})

# The commonest first, since a column with unused steps gets the first that has all its answers.
_LADDERS: tuple[Ladder, ...] = (
    (-3, -2, 0, 2, 3),
    (-3, -1, 0, 1, 3),
    (-2, 0, 2, 3, 4),  # poor, fair, good, very good, excellent
    (-3, -2, 0, 2, 4),
    (-3, -2, 0, 3, 4),
    (-4, -2, 0, 2, 4),
    (-4, -1, 0, 1, 4),
    (-2, -1, 0, 1, 2),
    (-2, -1, 0, 1, 4),
    (-2, -1, 0, 2, 4),
    (-4, 1, 2, 3, 4),  # not at all, slightly, moderately, very, extremely
    (-4, -1, 1, 3, 4),
    (-3, -2, -1, 0, 1, 2, 3),
    (-4, -2, -1, 0, 1, 2, 4),
    (-4, -3, -1, 0, 1, 3, 4),
    (-4, -3, -2, 0, 2, 3, 4),
)
_PLAIN_LADDERS = ((-2, 2), (-2, 0, 2))
_EVEN_LADDERS = (
    (-3, -2, 2, 3),
    (-3, -1, 1, 3),
    (-2, 0, 2, 4),
    (-4, -1, 1, 3),
    (-3, -2, -1, 1, 2, 3),
)


def unaccented(text: str) -> str:
    """In lower case and without accents, which people and exports often leave out."""
    letters = normalize("NFKD", text.lower().replace("\N{LATIN SMALL LETTER DOTLESS I}", "i"))
    return "".join(letter for letter in letters if not combining(letter))


def english_vote(text: str) -> str | None:
    """The "yes" or "no" that a word of another language stands for.

    >>> [english_vote(text) for text in ("Oui", "NÃO", "maybe")]
    ['yes', 'no', None]
    """
    vote = _VOTES.get(unaccented(plain_words(text[:20])))
    return None if vote is None else "yes" if vote else "no"


def is_missing(text: str) -> bool:
    """Whether this is what a program writes for an empty cell, such as NA or null."""
    return text.strip().lower() in _MISSING


def strength(text: str) -> float | None:
    """How far an answer is for or against, from -4 to 5. None if it is no known answer.

    >>> [strength(text) for text in ("Strongly disagree", "Neither good nor bad", "Good", "tea")]
    [-3, 0, 2, None]
    """
    words = plain_words(text[:60].replace("-", " "))
    if words in _ANSWERS:
        return _ANSWERS[words]
    if _NEITHER.fullmatch(words):
        return 0
    before, _, last = words.rpartition(" ")
    first, _, after = words.partition(" ")
    for side, degree in ((last, before), (first, after)):
        # "Not bad" is no step of a scale.
        if side in _SIDES and degree in _DEGREES and max(_SIDES[side], _DEGREES[degree]) > 0:
            return _SIDES[side] * _DEGREES[degree]
    return None


def ladder_of(answers: Mapping[float, int]) -> Ladder:
    """The scale behind a column, given how many answers it has of each strength.

    >>> ladder_of({3: 7, 2: 4, -2: 1})
    (-3, -2, 0, 2, 3)
    """
    seen = tuple(sorted(answers if 0 in answers else map(round, answers)))
    plenty = sum(answers.values()) >= FEWEST_FOR_NO_MIDDLE
    if seen in _PLAIN_LADDERS or (plenty and seen in _EVEN_LADDERS):
        return seen
    return next((ladder for ladder in _LADDERS if set(seen) <= set(ladder)), seen)


def step_of(text: str, ladder: Ladder) -> int | None:
    """An answer's rating: from 1 up, or 0 and 1 where there are only two steps."""
    found = strength(text)
    if found is not None and found not in ladder:
        found = round(found)
    return ladder.index(found) + (len(ladder) > 2) if found in ladder else None
