"""The words and phrases that recur in an incident's texts, with the texts that hold them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from crowdshift.estimators.incidents.words import IDEOGRAPH, LETTER, THAI, Tokens
from crowdshift.jit.decorators import Flags, Integers

FEWEST_TEXTS = 3
"""What fewer people wrote may identify them, and is no pattern."""
_LONGEST = np.full(THAI + 1, 7)
_LONGEST[[LETTER, IDEOGRAPH, THAI]] = 3, 6, 12
"""The most tokens in a phrase, by the script that it starts in."""


class Phrases(NamedTuple):
    """All phrases of `size` tokens, numbered below `distinct`. Arrays have an entry for each use.

    `places` are the first tokens, in order within a phrase, and `fresh` marks a text's first use.
    """

    size: int
    distinct: int
    numbers: Integers
    places: Integers
    texts: Integers
    fresh: Flags


def recurring_phrases(tokens: Tokens, counted: Flags) -> Iterator[Phrases]:
    """The phrases of each size that at least `FEWEST_TEXTS` of the `counted` texts hold.

    A phrase recurs only if its two shorter parts do, so each size grows from the one before.
    """
    places, numbers = np.arange(len(tokens.words)), tokens.words
    vocabulary, size = int(numbers.max(initial=0)) + 1, 1
    while len(places):
        common = np.bincount(numbers, counted[tokens.texts[places]])[numbers] >= FEWEST_TEXTS
        packed = np.sort(numbers[common] << 32 | places[common])
        numbers, places = packed >> 32, packed & 0xFFFFFFFF
        texts = tokens.texts[places]
        fresh = np.diff(numbers << 32 | texts, prepend=-1) != 0
        recurs = np.bincount(numbers, fresh & counted[texts]) >= FEWEST_TEXTS
        kept = recurs[numbers]
        numbers, places = (np.cumsum(recurs) - 1)[numbers[kept]], places[kept]
        if len(places):
            yield Phrases(size, int(recurs.sum()), numbers, places, texts[kept], fresh[kept])

        starts_one = np.zeros(len(tokens.words) + 1, np.bool_)
        starts_one[places] = True
        grows = tokens.joined[places + size - 1] & starts_one[places + 1]
        grows &= _LONGEST[tokens.scripts[places]] > size
        places = places[grows]
        longer = pa.array(numbers[grows] * vocabulary + tokens.words[places + size])
        numbers, size = longer.dictionary_encode().indices.to_numpy().astype(np.int64), size + 1
