"""Recognises what a site or an export puts where a post's words are missing."""

# ruff: noqa: SIM905

import re

from crowdshift.producers.text.cleaning import CleanedPost

_MOST_WORDS = 16
_GONE = frozenset(
    "deleted removed redacted unavailable withheld omitted eliminado borrado"
    " removido excluído supprimé gelöscht entfernt eliminato verwijderd dihapus удалено".split()
)
_NOT_WORDS = frozenset(
    "image photo picture video gif sticker audio media attachment file poll link url empty"
    " blank null nan undefined".split()
)
# The other words of notices such as "This comment has been removed by a moderator".
_FILLER = frozenset(
    "this the a an is was has been by from of in view original no not longer provided"
    " given comment comments post message tweet review text content title user author"
    " moderator moderators mod admin administrator reddit automoderator".split()
)
_TEXT = frozenset("comment comments review text title tweet post".split())
_WHOLE = re.compile(
    r"#?n/a|<na>|none"
    r"|!\[\w*\]\(\S*"  # An embedded image, in Markdown.
    r"|[\[(<]?(?:(?:https?|ftp)://\S*|www\.\S*|(?:[\w-]{1,63}\.){1,4}(?:com|org|net|gov|edu|io)\W?)"
    r"|[\[(【][^\[(【]{0,12}(?:删除|刪除|削除|삭제|图片|圖片|画像)[^\])】]{0,12}[\])】]",
    re.IGNORECASE,
)


def is_placeholder(post: CleanedPost) -> bool:
    """Whether the whole post is a notice or an address, and so nobody's opinion.

    >>> from crowdshift.producers.text.cleaning import read_post
    >>> [is_placeholder(read_post(text)) for text in ("[ Removed by Reddit ]", "I deleted it")]
    [True, False]
    """
    if _WHOLE.fullmatch(post.text):
        return True
    if len(post.words) > _MOST_WORDS:
        return False
    words = set(post.words)
    rest = words - _FILLER
    if not rest or rest == {"available"}:
        # "No comment" stands for no text, whereas "not available" may be a complaint.
        return "no" in words and not _TEXT.isdisjoint(words)
    if rest <= _NOT_WORDS:
        # So may "no video".
        return "no" not in words and "not" not in words
    return rest <= _GONE | _NOT_WORDS
