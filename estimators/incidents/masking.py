"""Texts made fit to save and show: no addresses, handles, long numbers or hidden characters."""

import re
from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

_LINE_BREAKS = "\t-\r\x85\u2028\u2029"
# Controls, and what is unseen or reorders text. Joiners stay: Persian and emoji need them.
_HIDDEN = (
    "\x00-\x1f\x7f-\x9f\xad\u061c\u200b\u200e\u200f\u202a-\u202e\u2060-\u206f\ufeff\ufff9-\ufffb"
    "\U000e0000-\U000e007f"
)
# Chinese puts no space round an address, so a name takes only letters of scripts that do.
_NAME = "0-9A-Za-z_\xc0-\u024f\u0370-\u052f０-９Ａ-ｚ"
_AT = r"[@＠]|[(\[]at[)\]]"
_LABEL = f"[{_NAME}-]+"
_SPACED_AT = rf"(?: ?[(\[]at[)\]] ?| ?[@＠] )(?={_LABEL}\.[A-Za-z])"
_ENDINGS = r"com|net|org|edu|gov|info|biz|xyz|io|ly|gg|ru|cn|jp|kr|uk|br|fr|nl|pl|co\.[a-z]{2}"
_DIGIT = "[0-9０-９٠-٩۰-۹०-९০-৯๐-๙]"
_GAP = "[ ().\xa0\u2010-\u2015－-]{0,3}"
_NUMBER = f"{_DIGIT}(?:{_GAP}{_DIGIT}){{6}}"
"""Seven digits, as in the shortest telephone numbers."""
_CODE = "(?:[0-9][A-Za-z]*){5}[0-9]|[A-Za-z0-9]{25}"
"""Wallets, accounts and tickets mix letters with digits."""
_DATE = re.compile(r"\(?(?:20\d\d[.-][01]?\d[.-][0-3]?\d|[0-3]?\d[.-][0-3]?\d[.-]20\d\d)")


def _unless_date(number: re.Match[str]) -> str:
    return number[0] if _DATE.fullmatch(number[0]) else "[number]"


# Each rule has a clue, which is in whatever it matches and is far quicker to look for.
_RULES: tuple[tuple[str, str, str | Callable[[re.Match[str]], str]], ...] = (
    (f"[{_HIDDEN}]", f"[{_HIDDEN}]+", ""),
    (r"://|(?i:www\.)", r"(?i:(?:https?|ftp)://|\bwww\.)[!-~]+", "[link]"),
    (
        _AT,
        rf"[{_NAME}][{_NAME}.+%'-]{{0,63}}(?:[@＠]|{_SPACED_AT}){_LABEL}(?:\.{_LABEL})*",
        "[email]",
    ),
    ("[@＠]", r"[@＠]\w(?:[\w.-]{0,40}\w)?", "[handle]"),
    (
        rf"(?i:\.(?:(?:{_ENDINGS})\b|[a-z]{{2,6}}/))",
        rf"(?i:\b(?:[a-z0-9-]{{1,63}}\.){{1,5}}(?:[a-z]{{2,6}}/[!-~]+|(?:{_ENDINGS})\b))",
        "[link]",
    ),
    (_CODE, rf"\b(?=[0-9]*[A-Za-z])(?=[A-Za-z]*[0-9])(?=[A-Za-z]*(?:{_CODE}))\w+", "[number]"),
    (_NUMBER, f"[+(]{{0,2}}{_NUMBER}(?:{_GAP}{_DIGIT})*", _unless_date),
)
_ANY_CLUE = "|".join(clue for clue, _, _ in _RULES)
_COMPILED = [
    (re.compile(clue, re.ASCII), re.compile(rule, 0 if mark == "[handle]" else re.ASCII), mark)
    for clue, rule, mark in _RULES
]


def mask(texts: pa.Array) -> pa.Array:
    """Texts with their personal parts replaced. Masking them again changes nothing.

    >>> mask(pa.array(["Ask ann@example.org\\nor ring +44 20 7946 0000"])).to_pylist()
    ['Ask [email] or ring [number]']
    """
    texts = pc.replace_substring_regex(texts, f"[{_LINE_BREAKS}]+", " ")
    found = pc.match_substring_regex(texts, _ANY_CLUE).fill_null(False)
    if not found.true_count:
        return texts
    masked = [_mask_one(text) for text in texts.filter(found).to_pylist()]
    return pc.replace_with_mask(texts, found, pa.array(masked, texts.type))


def _mask_one(text: str) -> str:
    masked = text
    for clue, rule, mark in _COMPILED:
        if clue.search(masked):
            masked = rule.sub(mark, masked)
    # A replacement can lay bare the start of another address.
    return text if masked == text else _mask_one(masked)
