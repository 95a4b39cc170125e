"""Numbers as people write them."""

import re
from collections.abc import Iterable
from unicodedata import normalize

import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.producers.files.base.arrays import matches
from crowdshift.producers.files.base.layout import DecimalMark
from crowdshift.streams.errors import quote

PLAIN_NUMBER = re.compile(r"[-+]?[0-9]{1,30}(\.[0-9]{1,30})?([eE][-+]?[0-9]{1,2})?")

_WITH_UNIT = re.compile(
    r"([-+]?[0-9.,' ]{0,40}[0-9]) ?(?:%|(?:/|of|out of) ?(?:5|10|100))? ?(?:stars?|★)?"
)
_OUT_OF = r"(?i)\d ?(?:/|of) ?(?P<top>5|100?)\b"
_STARS = re.compile(r"[★⭐]{1,10}☆{0,10}")
_GROUPED = {
    "point": re.compile(r"[-+]?[1-9][0-9]{0,2}([,' ][0-9]{3})+(\.[0-9]+)?"),
    "comma": re.compile(r"[-+]?[1-9][0-9]{0,2}([.' ][0-9]{3})+(,[0-9]+)?"),
}
_EITHER_WAY = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_SHOWS_MARK = r"^[-+−]?(0M\d+|\d+M(\d\d?|\d{4,})|\d+(G\d{3})+M\d+|\d+(G\d{3}){2,})$"
_TYPOGRAPHY = str.maketrans("−–’", "--'", "\ufe0f")


def decimal_mark(columns: Iterable[pa.Array]) -> DecimalMark | None:
    """The mark that a column's unambiguous numbers agree on."""
    comma = point = False
    for column in columns:
        texts = pc.unique(column.filter(pc.invert(pc.ascii_is_decimal(column))))
        comma |= bool(matches(texts, _SHOWS_MARK.replace("M", ",").replace("G", r"\.")).any())
        point |= bool(matches(texts, _SHOWS_MARK.replace("M", r"\.").replace("G", ",")).any())
    return None if comma == point else "comma" if comma else "point"


def denominators(columns: Iterable[pa.Array]) -> set[int]:
    """What ratings such as `8/10` are out of."""
    found = (pc.extract_regex(pc.unique(column), _OUT_OF).drop_null() for column in columns)
    return {int(top) for each in found for top in pc.unique(each.field("top")).to_pylist()}


def plain_number(text: str, mark: DecimalMark | None = None) -> str:
    """Rewrite a number for `float` to read, by the decimal `mark` if that is known.

    Other text comes back as it is.

    >>> [plain_number(text) for text in ("4,5", "−3", "4.0 out of 5 stars", "★★☆", "good")]
    ['4.5', '-3', '4.0', '2', 'good']
    """
    if mark != "comma" and PLAIN_NUMBER.fullmatch(text):
        return text
    tidy = normalize("NFKC", text).translate(_TYPOGRAPHY).strip().removeprefix("'").lower()
    if _STARS.fullmatch(tidy):
        return str(len(tidy.rstrip("☆")))
    number = found[1] if (found := _WITH_UNIT.fullmatch(tidy)) else tidy
    if mark is None and _EITHER_WAY.fullmatch(number):
        raise ValueError(f"{quote(text)} can be read two ways; give --decimal point or comma")
    if mark == "comma" or not PLAIN_NUMBER.fullmatch(number):
        for name in [mark] if mark else _GROUPED:
            if _GROUPED[name].fullmatch(number):
                number = re.sub("[,' ]" if name == "point" else "[.' ]", "", number)
                break
    number = re.sub(r"^([-+]?)\.", r"\g<1>0.", number.replace(",", "."))
    return number if PLAIN_NUMBER.fullmatch(number) else text
