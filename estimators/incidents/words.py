"""Texts in any script as one run of tokens.

A token is a word where the script has spaces, and otherwise one character with its marks.
"""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from crowdshift.jit.decorators import Flags, Integers

_UNSEEN, _BREAK, _SPACE, _APOSTROPHE, _MARK, LETTER, KATAKANA, IDEOGRAPH, HIRAGANA, THAI = range(10)
"""Kinds of character. THAI stands for the alphabets without spaces: Lao, Khmer and Burmese too."""

_SCRIPTS = {
    "KATAKANA": KATAKANA,
    "HIRAGANA": HIRAGANA,
    **dict.fromkeys(("CJK", "IDEOGRAPHIC"), IDEOGRAPH),
    **dict.fromkeys(("THAI", "LAO", "KHMER", "MYANMAR"), THAI),
}
# Letters that writers use for one another. Turkish ı has the capital I.
SAME_LETTERS = dict(zip("ıёςأإآىیک", "iеσاااييك", strict=True))
_PLACEHOLDER = re.compile(r"\[/?[a-z0-9]{1,10}\]|<[a-z]{1,10}>|&[a-z]{2,5};")


@dataclass(frozen=True)
class Tokens:
    """The tokens of some texts, in order. Each array has an entry for each token.

    Attributes:
        written: The texts in lower case, end to end.
        starts: Where the token starts in `written`.
        stops: Where it stops.
        words: A number that equal tokens share.
        scripts: The kind of its first character.
        texts: The index of its text.
        joined: Whether the next token goes on with the same phrase.
    """

    written: str
    starts: Integers
    stops: Integers
    words: Integers
    scripts: NDArray[np.uint8]
    texts: Integers
    joined: Flags

    def spell(self, first: int, size: int = 1) -> str:
        """The phrase of `size` tokens from this one, as its writer spelt it."""
        phrase = self.written[self.starts[first] : self.stops[first + size - 1]]
        return " ".join(phrase.replace("’", "'").split())


def lower(text: str) -> str:
    """A text in lower case and in Unicode's compatible forms."""
    if text.isascii():
        return text.lower()
    # Compatibility would split the Thai vowel am, which nobody types in two parts.
    return unicodedata.normalize("NFKC", text).replace("İ", "i").replace("ํา", "ำ").lower()


def tokenize(texts: Sequence[str]) -> Tokens:
    """Split texts, which hold no line break, into tokens.

    >>> tokens = tokenize(["Can't log-in!", "闪退 again"])
    >>> [tokens.spell(index) for index in range(len(tokens.words))]
    ["can't", 'log', 'in', '闪', '退', 'again']
    """
    written = _PLACEHOLDER.sub(".", "\n" + "\n".join(map(lower, texts)) + "\n...")
    points = np.frombuffer(written.encode("utf-32-le"), np.uint32)
    kinds, letters = _look_up(points)

    # An apostrophe is part of "can't", and parts the two words of "l'application".
    at = np.flatnonzero(kinds == _APOSTROPHE)
    inside = (kinds[at - 1] == LETTER) & (kinds[at + 1] == LETTER)
    elision = (kinds[at + 2] == LETTER) & (kinds[at + 3] == LETTER)
    kinds[at] = np.where(inside & ~elision, _MARK, _SPACE)
    # A mark belongs to the character before it, which may be an emoji.
    marks = np.flatnonzero(kinds == _MARK)
    bases = np.maximum.accumulate(np.where(kinds[marks - 1] == _MARK, 0, marks - 1))
    kinds[marks] = kinds[bases]

    edge = (kinds[1:] != kinds[:-1]) | (kinds[1:] >= IDEOGRAPH)
    edge[marks - 1] = False
    edge[-1] = True
    edges = np.flatnonzero(edge) + 1
    runs = kinds[edges]
    chosen = np.flatnonzero(runs >= LETTER)
    starts, stops, scripts = edges[chosen], edges[chosen + 1], runs[chosen]

    steps, spaced = np.diff(chosen), scripts == LETTER
    joined = np.zeros(len(chosen), np.bool_)
    over_space = (steps == 2) & (runs[chosen[:-1] + 1] == _SPACE)
    joined[:-1] = np.where(spaced[:-1], over_space & spaced[1:], (steps == 1) & ~spaced[1:])

    # Unspelt marks, such as the apostrophe and Arabic vowels, have no letter.
    silent = marks[letters[marks] == 0]
    if len(silent):
        letters = np.delete(letters, silent)
        edges = edges - np.searchsorted(silent, edges)
    buffers = [None, pa.py_buffer(4 * edges), pa.py_buffer(letters)]
    spellings = pa.Array.from_buffers(pa.large_binary(), len(edges) - 1, buffers).take(chosen)
    words = spellings.dictionary_encode().indices.to_numpy().astype(np.int64)
    firsts = np.searchsorted(starts, np.flatnonzero(points == ord("\n")))
    owners = np.repeat(np.arange(len(firsts) - 1), np.diff(firsts))
    return Tokens(written, starts, stops, words, scripts, owners, joined)


@cache
def _tables() -> tuple[NDArray[np.uint8], NDArray[np.uint32]]:
    """Each code point's kind and letter, filled in as they are met."""
    return np.zeros(0x110000, np.uint8), np.zeros(0x110000, np.uint32)


def _look_up(points: NDArray[np.uint32]) -> tuple[NDArray[np.uint8], NDArray[np.uint32]]:
    kinds, letters = _tables()
    indices = points.astype(np.intp)
    found = kinds.take(indices)
    if not found.all():
        for point in np.flatnonzero(np.bincount(indices[found == _UNSEEN])).tolist():
            character = chr(point)
            silent = character in "'’ـ\u200c\u200d\ufe0f" or "\u064b" <= character <= "\u0652"
            letters[point] = 0 if silent else ord(SAME_LETTERS.get(character, character))
            kinds[point] = _kind(character)
        found = kinds.take(indices)
    return found, letters.take(indices)


def _kind(character: str) -> int:
    category = unicodedata.category(character)
    if character in "'’":
        return _APOSTROPHE
    if category[0] == "M" or character in "ـ\u200c\u200dะาำ":
        return _MARK
    if category == "Zs" or character == "-":
        return _SPACE
    if category[0] == "L":
        return _SCRIPTS.get(re.split("[ -]", unicodedata.name(character, ""))[0], LETTER)
    return LETTER if category == "Nd" else _BREAK
