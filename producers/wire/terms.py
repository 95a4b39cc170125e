"""Find the user's words, phrases and hashtags in a post."""

import re
from collections.abc import Iterable, Sequence
from unicodedata import normalize

# Thai, Lao, Burmese, Khmer, Japanese and Chinese put no spaces between words.
_UNSPACED = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff"
# `\w` leaves out accents and vowel signs.
_MARKS = (
    "\u0300-\u036f\u0483-\u0487"  # Latin, Greek and Cyrillic
    "\u0591-\u05bd\u05bf\u05c1\u05c2\u05c4\u05c5\u05c7"  # Hebrew
    "\u0610-\u061a\u064b-\u065f\u0670\u06d6-\u06dc\u06df-\u06e8\u06ea-\u06ed\u08ca-\u08ff"  # Arabic
    "\u0711\u0730-\u074a\u07a6-\u07b0\u07eb-\u07f3"  # Syriac, Thaana and N'Ko
    "\u0900-\u0963\u0966-\u0dff"  # Indic scripts
)
_LETTER = f"(?:[^\\W{_UNSPACED}]|[{_MARKS}])"
_TOKEN = re.compile(f"{_LETTER}+|\\S")
_IS_LETTER = re.compile(_LETTER)
_LINK = re.compile(r"https?://\S+")


class Terms:
    """The user's search terms, to be found in posts.

    Whole words in any letter case. `acme` also finds `#acme`, but `#acme` only the hashtag.

    >>> Terms(["Acme", "#sale", "road runner"]).find("ACME's Road  Runner sale, acmes")
    ['Acme', 'road runner']
    """

    def __init__(self, terms: Iterable[str] = ()) -> None:
        written: dict[str, str] = {}
        for term in terms:
            written.setdefault(_fold(term), normalize("NFC", term.strip()))
        written.pop("", None)
        # Only the terms whose longest word is in a post are tried, so thousands cost no more.
        self._by_word: dict[str, list[tuple[int, str, re.Pattern[str]]]] = {}
        for place, (folded, term) in enumerate(written.items()):
            word = max(reversed(_TOKEN.findall(folded)), key=len)
            self._by_word.setdefault(word, []).append((place, term, _pattern(folded)))

    def __bool__(self) -> bool:
        return bool(self._by_word)

    def find(self, text: str, hashtags: Sequence[str] = ()) -> list[str]:
        """The terms in a post, in the order given. A link's address is not part of the post."""
        text = _fold(" ".join([_LINK.sub("\0", text), *(f"\0#{tag}" for tag in hashtags)]))
        words = self._by_word.keys() & _TOKEN.findall(text)
        tried = sorted(entry for word in words for entry in self._by_word[word])
        return [term for _, term, pattern in tried if pattern.search(text)]


def _fold(text: str) -> str:
    return " ".join(normalize("NFKC", text).casefold().replace("\u2019", "'").split())


def _pattern(term: str) -> re.Pattern[str]:
    before = f"(?<!{_LETTER})" if _IS_LETTER.match(term[0]) else ""
    after = f"(?!{_LETTER})" if _IS_LETTER.match(term[-1]) else ""
    return re.compile(before + re.escape(term) + after)
