"""From a post as a feed gives it to its words, and to a name that its copies share."""

import html
import re
from hashlib import blake2b
from typing import NamedTuple
from unicodedata import normalize

from crowdshift.streams.times import HOUR

LONGEST_MARKUP = 20_000
LONGEST_READ = 2_000
"""Characters. No pattern here backtracks far, so these two bound the time that a post takes."""
DISTINCTIVE_WORDS, DISTINCTIVE_LETTERS = 6, 30
"""With this many words or letters, two people are unlikely to write the same post by chance."""
COPY_WINDOW = HOUR
"""An hour of event time. Windows are fixed on the clock, so no restart or batch can move them."""

_BREAK = re.compile(r"</?(?:p|br|div|li|tr|td|blockquote|h[1-6])\b[^<>]*>", re.IGNORECASE)
_TAG = re.compile(r"</?[a-zA-Z][a-zA-Z0-9]{0,15}(?:\s[^<>=]*=[^<>]*|\s?/)?>")
_ENTITY = re.compile(r"&(?:amp;)?(#?\w{1,10};)")
_HANDLE = r"@(\w+(?:[.@-]\w+)*)"
_REPOST = re.compile(rf"(?: ?RT:? ?{_HANDLE}:?)+", re.IGNORECASE | re.ASCII)
_ADDRESS = re.compile(
    rf"(?:https?://|\bwww\.)[!-~]*|(?<![\w.-])[\w.-]{{1,60}}\.[a-z]{{2,10}}/[!-~]*|(?<!\w){_HANDLE}",
    re.ASCII,
)
_INVISIBLE = re.compile("[\u00ad\u200b-\u200f\u2060\ufe0f\ufeff]")
# Scripts that put no space between words are read a character at a time.
_UNSPACED = "\u0e00-\u0e7f\u3040-\u30ff\u3400-\u9fff"
# Python's \w leaves out the vowel signs of Arabic and of the Indic scripts.
_LETTERS = rf"(?:[^\W_{_UNSPACED}]|[\u064b-\u065f\u0900-\u0963\u0970-\u0dff])+"
_TOKEN = re.compile(
    rf"{_LETTERS}(?:'{_LETTERS})?|[:;]'?-?(?:[()]|[dp]\b)|</?3\b|[.,!?]"
    rf"|[{_UNSPACED}\u2600-\u27bf\u2b50\U0001f300-\U0001f3fa\U0001f400-\U0001faff]"
)
PUNCTUATION = frozenset(".,!?")


class CleanedPost(NamedTuple):
    """A post's text and tokens, as a scorer is given them."""

    text: str
    """Without markup, links, handles or a repost's prefix."""
    tokens: list[str]
    """Words in lower case, emoji, emoticons and `PUNCTUATION`."""
    words: list[str]
    """The tokens without the punctuation."""
    reposted: str | None
    """Whose post this repeats, if it says."""


def read_post(written: str) -> CleanedPost:
    """Strip a post of markup, links and handles, and split it into tokens.

    >>> read_post("<p>RT @ann: Tea &amp; cake, <b>love</b>ly :) https://t.co/x</p>")[::3]
    ('Tea & cake, lovely :)', 'ann')
    """
    text = written[:LONGEST_MARKUP]
    if "<" in text:
        text = _TAG.sub("", _BREAK.sub(" ", text))
    if "&" in text:
        text = _ENTITY.sub(lambda entity: html.unescape(f"&{entity[1]}"), text)
    if not text.isascii():
        text = _INVISIBLE.sub("", normalize("NFKC", text)).replace("’", "'")
    text = " ".join(text.split())[:LONGEST_READ]
    if repost := _REPOST.match(text):
        text = text[repost.end() :]
    pieces, tokens = [], []
    for piece in text.split():
        # Most pieces are plain words, which need no pattern.
        if piece.isalnum() and piece.isascii():
            tokens.append(piece.lower())
        else:
            if "/" in piece or "@" in piece or "www." in piece:
                piece = _ADDRESS.sub("", piece)
            tokens += _TOKEN.findall(piece.casefold())
        if piece:
            pieces.append(piece)
    words = [token for token in tokens if token not in PUNCTUATION]
    return CleanedPost(" ".join(pieces), tokens, words, repost[1] if repost else None)


def copy_id(post: CleanedPost, user: str | None, time: int) -> str | None:
    """An id that a post's copies in one hour share. A short post copies only its own author's."""
    words, author = post.words, ""
    letters = sum(map(len, words))
    if letters < DISTINCTIVE_LETTERS and (
        len(words) < DISTINCTIVE_WORDS or letters < 2 * DISTINCTIVE_WORDS
    ):
        author = post.reposted or user or ""
        if not author:
            return None
    said = f"{time // COPY_WINDOW}\n{author.removeprefix('@').casefold()}\n{' '.join(words)}"
    return f"text:{blake2b(said.encode(), digest_size=8).hexdigest()}"
