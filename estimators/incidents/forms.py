"""The forms of one word, such as "crash" and "crashes", told by their spelling alone."""

import unicodedata
from dataclasses import replace
from functools import lru_cache

import numpy as np

from crowdshift.estimators.incidents.fillers import FILLERS
from crowdshift.estimators.incidents.words import LETTER, SAME_LETTERS, Tokens

_SHORTEST_STEM, _LONGEST_ENDING = 5, 3
"""In letters. A shorter stem is too often the start of another word, as "mode" is of "model"."""


def pool_forms(tokens: Tokens) -> Tokens:
    """Number a word as its stem, where the stem is a word of the texts too, so they count together.

    >>> from crowdshift.estimators.incidents.words import tokenize
    >>> pool_forms(tokenize(["crash mode", "crashing model"])).words.tolist()
    [0, 1, 0, 3]
    """
    uses = np.zeros(tokens.words.max(initial=-1) + 1, np.int64)
    uses[tokens.words] = np.arange(len(tokens.words))
    starts, stops = tokens.starts[uses], tokens.stops[uses]
    long = np.flatnonzero((stops - starts >= _SHORTEST_STEM) & (tokens.scripts[uses] == LETTER))
    spans = zip(long.tolist(), starts[long].tolist(), stops[long].tolist(), strict=True)
    numbers = {tokens.written[start:stop]: number for number, start, stop in spans}
    stems, counts = np.arange(len(uses)), np.bincount(tokens.words).tolist()
    # Few words have a stem, and this finds them faster than the loop below.
    cuts = range(1, _LONGEST_ENDING + 1)
    extended = {word for cut in cuts for word in numbers if word[:-cut] in numbers}
    for word in sorted(filter(extended.__contains__, numbers), key=len):
        for cut in range(1, min(_LONGEST_ENDING, len(word) - _SHORTEST_STEM) + 1):
            stem = numbers.get(word[:-cut])
            # A stem that is far rarer is a slip of the finger, or another word.
            if stem is None or 10 * counts[stem] < counts[numbers[word]]:
                continue
            if word[-cut:].isalpha() and word[:-cut] not in FILLERS:
                stems[numbers[word]] = stems[stem]
                break
    return replace(tokens, words=stems[tokens.words])


def are_forms(one: str, other: str) -> bool:
    """Whether two words may be forms of one: they share a stem and differ in short affixes.

    >>> are_forms("crashes", "crashing"), are_forms("transfer", "ditransfer")
    (True, True)
    >>> are_forms("server", "service"), are_forms("ban", "bankrupt")
    (False, False)
    """
    short, long = sorted((_bare(one), _bare(other)), key=len)
    shared = next((i for i, letter in enumerate(short) if letter != long[i]), len(short))
    if shared == len(short):
        return long in (short, short + "s") or (
            shared >= 3 and len(long) - shared <= max(4, shared)
        )
    if len(short) >= 4 and short in long:
        return len(short) >= 6 or len(long) - len(short) <= 6
    # One has a prefix and the other an ending.
    pairs = (short, long), (long, short)
    if any(len(a) >= 6 + cut and b.startswith(a[cut:]) for a, b in pairs for cut in (2, 3)):
        return True
    endings = len(short) - shared, len(long) - shared
    if shared >= 5:
        return endings[0] <= 3 and endings[1] <= 6
    return shared >= 3 and short[shared:] in ("e", "s", "y", "ed", "es") and endings[1] <= 4


@lru_cache(1_024)
def _bare(word: str) -> str:
    """A word without accents, and with Korean syllables as their letters."""
    parts = unicodedata.normalize("NFD", word.replace("'", ""))
    return "".join(SAME_LETTERS.get(part, part) for part in parts if not "̀" <= part <= "ͯ")
