"""Find the columns that explain a change: a review's text, and the segments.

They are chosen last, from the columns that are left, so they never change how the rest is read.
"""

import re
from collections.abc import Sequence
from contextlib import suppress

from crowdshift.producers.files.base.plan import Plan, PlanError
from crowdshift.producers.files.base.rows import Column
from crowdshift.producers.files.columns.chooser import ColumnChooser
from crowdshift.producers.files.columns.names import match, normalise_name
from crowdshift.streams.events.models import yes_or_no
from crowdshift.streams.events.segments import MOST_FIELDS, clean_segment

TEXT_NAMES = (
    "reviewtext reviewbody reviewcontent reviewdescription",
    "text fulltext content body review comment commenttext",
    "*review *reviewtext *comment *feedback feedbacktext comments reviews message",
)
TITLE_NAMES = "title reviewtitle headline reviewheadline summary reviewsummary subject"
SEGMENT_NAMES = (
    "appversion appversionname reviewcreatedversion version versionname imversion"
    " appversionstring gameversion clientversion softwareversion appversioncode",
    "country countrycode territory storefront marketplace reviewercountry usercountry",
    "language lang languagecode langcode reviewerlanguage reviewlanguage locale",
    "platform",
    "device devicemodel devicetype",
    "os osversion androidosversion operatingsystem",
    "region",
    "store appstore",
)
"""One column at most is taken from each group, by the earliest of its names."""

_NOT_A_REVIEW = re.compile(
    r"repl(y|ies)|respon|answer|antwort|respuesta|resposta|réponse|developer|owner|seller"
    r"|author|autor|reviewer|profile|name|user(?!comment|review|feedback)|mail|address|url|link"
)
_ABOUT_THE_PRODUCT = re.compile(r"title|description|synopsis|overview|plot|genre|categor|tags")
_NO_WORDS = re.compile(r"(https?://|www\.)\S*|\S+@\S+|[\[{].*[\]}]|[!-~]*\d[!-~]*|[ -@]*", re.S)
# A column of an unknown name is taken for reviews if its texts have this many bytes on average.
SENTENCE_BYTES = 40
NEARLY_UNIQUE = 0.9
FEWEST_TO_JUDGE = 20


def review_columns(chooser: ColumnChooser, plan: Plan) -> list[Column]:
    """The column of the ratings' text, after that of their titles if there is one."""
    if "text" in chooser.given:
        return [chooser.given["text"]]
    free = [
        column
        for column in chooser.free(plan)
        if column.name and not _NOT_A_REVIEW.search(normalise_name(column.name))
    ]
    named = _found(chooser, chooser.export.text) if chooser.export else []
    named += [column for names in TEXT_NAMES for column in free if _is_called(column, names)]
    bodies = [
        *(column for column in named if _are_words(chooser.sample(column))),
        # The first rows may be ratings with no review.
        *(column for column in named if not chooser.sample(column)),
    ] or [column for column in free if _holds_sentences(chooser, column)]
    if not bodies:
        return []
    titles = [
        column
        for column in free
        if _is_called(column, TITLE_NAMES)
        and column != bodies[0]
        and (_are_words(chooser.sample(column)) or not chooser.sample(column))
        and not _goes_with_key(chooser, column, plan.columns.get("key"))
    ]
    return [*titles[:1], bodies[0]]


def named_segments(chooser: ColumnChooser, names: Sequence[str]) -> dict[str, Column]:
    """The columns of `--by`, by field. Raises `PlanError` for one that is not there."""
    own = _by_field([column for column in chooser.columns if _is_own_segment(column)])
    return _by_field([own.get(name) or chooser.find("by", name) for name in names])


def usual_segments(chooser: ColumnChooser, plan: Plan) -> dict[str, Column]:
    """The columns with a segment's usual name whose values repeat, by field."""
    free = chooser.free(plan)
    if own := [column for column in free if _is_own_segment(column)]:
        return _by_field(own[:MOST_FIELDS])
    free += _found(chooser, chooser.export.segments) if chooser.export else []
    chosen = []
    for names in SEGMENT_NAMES:
        found = [column for name in names.split() for column in free if _is_called(column, name)]
        usable = [column for column in found if not _nearly_unique(chooser.sample(column))]
        chosen += sorted(usable, key=lambda column: not chooser.sample(column))[:1]
    return _by_field(chosen)


def _found(chooser: ColumnChooser, paths: str) -> list[Column]:
    columns = []
    for path in paths.split():
        with suppress(PlanError):
            columns.append(chooser.find("text", path))
    return columns


def _is_called(column: Column, names: str) -> bool:
    # The App Store's feed has each value under a `label`.
    path = column.path[:-1] if column.path[-1:] == ("label",) else column.path
    return match(Column(column.number, path), "text", names) is not None


def _is_own_segment(column: Column) -> bool:
    return column.name.startswith("segments.")


def _by_field(columns: Sequence[Column]) -> dict[str, Column]:
    return {
        clean_segment(column.name.removeprefix("segments.")) or f"column {column.number}": column
        for column in columns
    }


def _are_words(texts: Sequence[str]) -> bool:
    """Whether most are neither numbers, votes, ids, addresses nor JSON."""
    some = texts[:: len(texts) // 40 + 1]
    wordy = sum(not _NO_WORDS.fullmatch(text[:500]) and yes_or_no(text) is None for text in some)
    return 2 * wordy > len(some)


def _holds_sentences(chooser: ColumnChooser, column: Column) -> bool:
    texts = chooser.sample(column)
    if _ABOUT_THE_PRODUCT.search(normalise_name(column.name)) or not _are_words(texts):
        return False
    long = len("".join(texts).encode()) >= SENTENCE_BYTES * len(texts)
    return long and 2 * len(set(texts)) > len(texts)


def _nearly_unique(texts: Sequence[str]) -> bool:
    return len(texts) >= FEWEST_TO_JUDGE and len(set(texts)) > NEARLY_UNIQUE * len(texts)


def _goes_with_key(chooser: ColumnChooser, column: Column, key: Column | None) -> bool:
    """Whether the rows of each key agree on it, as they do on the product's own title."""
    texts = chooser.sample(column)
    keys = chooser.sample(key) if key else [""] * len(texts)
    if len(keys) != len(texts):
        return False
    return len(set(zip(keys, texts, strict=True))) == len(set(keys)) < len(keys)
