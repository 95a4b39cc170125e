"""What a trained scorer reads in a post: words, their pieces and their pairs, as hashes.

Pieces let a scorer read inflected and misspelt words. In a script with no spaces a token is one
character, so a pair is usually a word. Any change here needs a new version of the saved model.
"""

import re
from functools import lru_cache
from itertools import chain, pairwise
from typing import NamedTuple
from unicodedata import normalize
from zlib import crc32

from crowdshift.producers.text.cleaning import PUNCTUATION, CleanedPost, read_post

BUCKETS = 2**20
"""Few enough that countless words share each hash, and enough that two known ones seldom do."""
_PIECE = 4
_LONGEST_WORD = 30
_STRETCHED = re.compile(r"(.)\1{2,}")
# An email address, or a number long enough to be a telephone's, a house's or an order's.
_PERSONAL = re.compile(r"(?<![\w.+-])[\w.+-]{1,64}@[\w.-]+|\d{3,}", re.ASCII)


class Features(NamedTuple):
    """The hashes of a post's features."""

    spelling: set[int]
    """Of its words and their pieces, which tell its language."""
    every: set[int]
    """Those, and the ones of punctuation and of pairs of tokens."""


def features_of(post: CleanedPost) -> Features:
    """Hash a post's features, leaving out email addresses and long numbers.

    >>> features_of(read_post("Sooooo bad ann@example.com")) == features_of(read_post("sooo BAD"))
    True
    """
    if _PERSONAL.search(post.text):
        post = read_post(_PERSONAL.sub(" ", post.text))
    spelling = set(chain.from_iterable(map(_spelling, post.words)))
    others = chain(PUNCTUATION.intersection(post.tokens), map(" ".join, pairwise(_plain(post))))
    return Features(spelling, spelling.union(map(_bucket, others)))


def _plain(post: CleanedPost) -> list[str]:
    return list(map(_unstretched, post.tokens))


@lru_cache(maxsize=2**14)
def _unstretched(token: str) -> str:
    return _STRETCHED.sub(r"\1\1", token)[:_LONGEST_WORD]


@lru_cache(maxsize=2**14)
def _spelling(word: str) -> tuple[int, ...]:
    # Decomposed, a Korean syllable is letters like any others.
    marked = f"<{normalize('NFD', _unstretched(word))}>"
    pieces = (marked[start : start + _PIECE] for start in range(len(marked) - _PIECE + 1))
    return tuple(map(_bucket, {marked, *pieces}))


def _bucket(feature: str) -> int:
    return crc32(feature.encode(errors="replace")) % BUCKETS
