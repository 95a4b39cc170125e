"""Texts made fit to save and show: no addresses, handles, long numbers or hidden characters."""

import pyarrow as pa
import pyarrow.compute as pc

# The patterns are RE2's, which takes linear time on any text.
_LINE_BREAKS = r"[\t-\r\x{85}\x{2028}\x{2029}]+"
# Controls, and what is unseen or reorders text. Joiners stay: Persian and emoji need them.
_HIDDEN = (
    r"[\x00-\x1f\x7f-\x9f\x{ad}\x{61c}\x{200b}\x{200e}\x{200f}\x{202a}-\x{202e}"
    r"\x{2060}-\x{206f}\x{feff}\x{fff9}-\x{fffb}\x{e0000}-\x{e007f}]+"
)
# Chinese puts no space round an address, so a name takes only letters of scripts that do.
_NAME = r"[0-9A-Za-z_\x{c0}-\x{24f}\x{370}-\x{52f}\x{ff10}-\x{ff19}\x{ff21}-\x{ff5a}]"
_ENDINGS = "com|net|org|edu|gov|info|biz|xyz|io|ly|gg|ru|cn|jp|kr|uk|br|fr|nl|pl|co\\.[a-z]{2}"
_HOST = r"\b[a-z0-9-]+(?:\.[a-z0-9-]+)*\."
_RULES = (
    (_LINE_BREAKS, " "),
    (_HIDDEN, ""),
    (r"(?i:(?:https?|ftp)://|\bwww\.)[!-~]+", "[link]"),
    (rf"{_NAME}(?:{_NAME}|[.+%'-])*(?:[@＠]| ?[(\[]at[)\]] ?| @ )(?:{_NAME}|[.-])+", "[email]"),
    (rf"(?i:{_HOST}(?:[a-z]{{2,6}}/[!-~]+|(?:{_ENDINGS})\b))", "[link]"),
    (r"[@＠][\pL\pN_](?:[\pL\pM\pN_.-]{0,28}[\pL\pM\pN_])?", "[handle]"),
    # Wallets, account numbers and tickets mix letters with digits.
    (r"\b(?:[A-Za-z]*[0-9]){6}[A-Za-z0-9]*\b|\b[A-Za-z]*[0-9][A-Za-z0-9]{24,}\b", "[number]"),
    (r"[+(]{0,2}\p{Nd}(?:[ ().\x{a0}\x{2010}-\x{2015}\x{ff0d}-]{0,3}\p{Nd}){6,}", "[number]"),
)
_ANY_RULE = "|".join(f"(?:{pattern})" for pattern, _ in _RULES)


def mask(texts: pa.Array) -> pa.Array:
    """Texts with their personal parts replaced. Masking them again changes nothing.

    >>> mask(pa.array(["Ask ann@example.org\\nor ring +44 20 7946 0000"])).to_pylist()
    ['Ask [email] or ring [number]']
    """
    found = pc.match_substring_regex(texts, _ANY_RULE).fill_null(False)
    if not found.true_count:
        return texts
    masked = texts.filter(found)
    for pattern, replacement in _RULES:
        masked = pc.replace_substring_regex(masked, pattern, replacement)
    # A replacement can lay bare the start of another address.
    return pc.replace_with_mask(texts, found, mask(masked))
