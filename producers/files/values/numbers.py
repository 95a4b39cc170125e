"""Numbers as people write them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from unicodedata import normalize

import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.producers.files.base.arrays import matches
from crowdshift.producers.files.base.layout import DecimalMark
from crowdshift.producers.files.values.words import strength
from crowdshift.streams.errors import quote
from crowdshift.streams.events.texts import spans_of

PLAIN_NUMBER = re.compile(r"[-+]?[0-9]{1,30}(\.[0-9]{1,30})?([eE][-+]?[0-9]{1,2})?")

_WITH_UNIT = re.compile(
    r"([-+]?[0-9.,' ]{0,40}[0-9]) ?(?:%|(?:/|of|out of) ?(?:5|10|100))? ?(?:stars?|★)?"
)
_OF = "/|out of|of|von|sur|de|su|van"
_OUT_OF = rf"(?i)\d(?: stars?)? ?(?:{_OF}) ?(?P<top>[57]|100?|20)\b"
_NUMBER = r"(?P<number>[-+]?\d{1,3}(?:[.,]\d\d?)?)"
_LABEL = r"(?P<label>[^\W\d][^\d()]*?)"
_RATING_FORMS = [
    re.compile(form)
    for form in (
        rf"\D*?{_NUMBER}(?: stars?)? ?(?:{_OF}) ?(?:[4-7]|100?|20)(?:[.,]0)?(?: \D*|\.)?",
        rf"(?:rated|rating|score):? {_NUMBER}(?: stars?)?\.?",
        rf"{_NUMBER}[- ](?:stars?|star rating|sterne?|étoiles?|estrellas?|stelle|points?)",
        rf"{_NUMBER}(?: stars?)? ?[-:=.)(] ?{_LABEL}\)?",
        rf"{_LABEL} ?(?:\(|[:=] ?|- ){_NUMBER}\)?",
    )
]
_NUMBER_AND_WORDS = re.compile(rf"{_NUMBER} {_LABEL}")
_SPELLED = {
    f"{word} star": str(n) for n, word in enumerate(("one", "two", "three", "four", "five"), 1)
}
_ROUNDED_COUNT = re.compile(r"(\d{1,4}(?:[.,]\d{1,2})?) ?([kKMB])\+?(?: [a-z]+)?")
_MULTIPLES = {"K": 10**3, "M": 10**6, "B": 10**9}
_COUNT_OF_THINGS = re.compile(r"(\d[\d.,' ]{0,20}?)(?:\+| [a-z]{3,20}s| view| like| post)")
_STARS = re.compile(r"[★⭐]{1,10}☆{0,10}")
_GROUPED = {
    "point": re.compile(r"[-+]?[1-9][0-9]{0,2}(,[0-9]{2})*([,' ][0-9]{3})+(\.[0-9]+)?"),
    "comma": re.compile(r"[-+]?[1-9][0-9]{0,2}([.' ][0-9]{3})+(,[0-9]+)?"),
}
_EITHER_WAY = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_SHOWS_MARK = r"^[-+−]?(0M\d+|\d+M(\d\d?|\d{4,})|\d+(G\d{3})+M\d+|\d+(G\d{3}){2,})$"
_TYPOGRAPHY = str.maketrans("−–—’", "---'", "\ufe0f")


def decimal_mark(columns: Iterable[pa.Array]) -> DecimalMark | None:
    """The mark that a column's unambiguous numbers agree on."""
    comma = point = False
    for column in columns:
        texts = pc.unique(column.filter(pc.invert(pc.ascii_is_decimal(column))))
        comma |= bool(matches(texts, _SHOWS_MARK.replace("M", ",").replace("G", r"\.")).any())
        point |= bool(matches(texts, _SHOWS_MARK.replace("M", r"\.").replace("G", ",")).any())
    return None if comma == point else "comma" if comma else "point"


def are_bare(texts: pa.Array) -> bool:
    """Whether a column has nothing but digits, commas, minus signs and dots. It is quick to see."""
    if not len(texts):
        return True
    data = spans_of(texts)[1]
    return not ((data < ord(",")) | (data > ord("9")) | (data == ord("/"))).any()


def in_hundreds(columns: Iterable[pa.Array]) -> bool:
    """Whether the longest number of digits alone has three, as where thousands are marked."""
    lengths = (pc.binary_length(each.filter(pc.ascii_is_decimal(each))) for each in columns)
    return max((pc.max(each).as_py() or 0 for each in lengths), default=0) == 3


def count_mark(columns: Iterable[pa.Array], *, hundreds: bool) -> DecimalMark | None:
    """The decimal mark of counts that do not show it. As counts are whole, 3.174 is thousands.

    Raises for such a dot, unless the unmarked counts are in the `hundreds`.
    """
    dotted = commas = None
    for column in columns:
        others = column.filter(pc.invert(pc.ascii_is_decimal(column)))
        dotted = dotted or _first_match(others, r"^[1-9]\d{0,2}\.\d{3}$")
        commas = commas or _first_match(others, r"^[1-9]\d{0,2},\d{3}$")
    if dotted and (commas or not hundreds):
        raise ValueError(
            f"the count {quote(dotted)} can be read two ways; give --decimal comma if its dot "
            "marks thousands, or else --decimal point"
        )
    return "comma" if dotted else "point" if commas else None


def _first_match(texts: pa.Array, pattern: str) -> str | None:
    found = texts.filter(matches(texts, pattern))
    return str(found[0]) if len(found) else None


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


def number_or_none(text: str, mark: DecimalMark | None = None) -> float | None:
    """The number that `plain_number` finds, if it finds one."""
    with suppress(ValueError):
        if PLAIN_NUMBER.fullmatch(number := plain_number(text, mark)):
            return float(number)
    return None


def plain_rating(text: str) -> str:
    """The number in a rating that has words around it. Other text comes back as it is.

    >>> [plain_rating(text) for text in ("5 - Excellent", "Rated 4 out of 5", "★★½", "3 days")]
    ['5', '4', '2.5', '3 days']
    """
    if PLAIN_NUMBER.fullmatch(text):
        return text
    if half := re.fullmatch("(★{0,4})½☆{0,4}", text):
        return f"{len(half[1])}.5"
    found = _rating_form(text)
    return found["number"] if found else _SPELLED.get(text.lower().removesuffix("s"), text)


def rating_label(text: str) -> str:
    """The words of a rating such as `5 - Excellent`, or nothing."""
    found = _rating_form(text)
    return found.groupdict().get("label", "") if found else ""


def _rating_form(text: str) -> re.Match[str] | None:
    if len(text) > 80:
        return None
    tidy = " ".join(normalize("NFKC", text).translate(_TYPOGRAPHY).lower().split())
    if (found := _NUMBER_AND_WORDS.fullmatch(tidy)) and strength(found["label"]) is not None:
        return found
    return next(filter(None, (form.fullmatch(tidy) for form in _RATING_FORMS)), None)


def plain_count(text: str) -> str:
    """The number in a count that is rounded, bounded or named. Other text comes back as it is.

    A count below a bound is taken as half of the bound.

    >>> [plain_count(text) for text in ("1.2K", "<1", "500+", "1,234 views")]
    ['1200', '0.5', '500', '1,234']
    """
    tidy = normalize("NFKC", text)
    if below := re.fullmatch(r"< ?(\d{1,3})", tidy):
        return f"{int(below[1]) / 2:g}"
    if rounded := _ROUNDED_COUNT.fullmatch(tidy):
        return str(int(Decimal(rounded[1].replace(",", ".")) * _MULTIPLES[rounded[2].upper()]))
    return named[1] if (named := _COUNT_OF_THINGS.fullmatch(tidy)) else text
