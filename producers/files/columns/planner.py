"""Make the `Plan` of a table: its kind, its fields, and then its text and segments."""

from collections.abc import Sequence
from dataclasses import replace

from crowdshift.producers.files.base.layout import Layout
from crowdshift.producers.files.base.plan import Plan, PlanError
from crowdshift.producers.files.base.rows import Column, Rows
from crowdshift.producers.files.columns.chooser import ColumnChooser
from crowdshift.producers.files.columns.fields import plan_kind
from crowdshift.producers.files.columns.guess import guess_plan
from crowdshift.producers.files.columns.idle_flags import idle_on_cells
from crowdshift.producers.files.columns.names import normalise_name, words_of
from crowdshift.producers.files.columns.roles import DESCRIPTION, SEGMENTS, TEXT, TITLE
from crowdshift.producers.files.columns.summaries import summary_notes
from crowdshift.streams.events import DETAILS, EVENT_MODELS
from crowdshift.streams.events.segments import MOST_FIELDS, clean_segment

# In fewer rows, no key may have come twice yet.
FEWEST_FOR_REPEATS = 50


class Planner:
    """Makes the `Plan` of one file from its first rows, which in a `live` stream may be few."""

    def __init__(self, rows: Rows, layout: Layout, *, live: bool = False) -> None:
        self._live = live
        self._chooser = chooser = ColumnChooser(rows, layout)
        self.given = chooser.given
        own = _by_field([each for each in chooser.columns if each.name.startswith("segments.")])
        self._own_segments = dict(list(own.items())[:MOST_FIELDS])
        by = [own.get(name) or chooser.find("by", name) for name in layout.by or ()]
        self.segments = None if layout.by is None else _by_field(by)
        """The columns of `--by`, by field, or None if it was not given."""

    def kind_column(self) -> Column | None:
        """The column in which each row says its kind, as our own events do."""
        chooser = self._chooser
        if column := {normalise_name(each.name): each for each in chooser.columns}.get("kind"):
            ours = any(text.lower() in EVENT_MODELS for text in chooser.sample(column))
            return column if ours or (chooser.native and not chooser.layout.kind) else None
        return None

    def plan(self, kind: str) -> Plan:
        """The plan for rows that say their kind. A field with no column is left out."""
        return plan_kind(self._chooser, kind, check=False)

    def guess(self) -> Plan:
        """The plan for rows that do not say their kind."""
        chooser = self._chooser
        plan = guess_plan(chooser)
        key, time = plan.columns.get("key"), plan.columns.get("time")
        if not key or self._live or chooser.native or chooser.export or "key" in self.given:
            return plan
        unique = chooser.distinct(key) >= max(FEWEST_FOR_REPEATS, 0.98 * chooser.size)
        # A day's snapshot also has a row a key, but its rows share their time.
        if unique and not (time and 10 * chooser.distinct(time) <= chooser.size):
            raise PlanError(
                f"{key} looks like the key, but nearly every row has its own, so no key would "
                "have a history; give --key none to take all rows as one crowd",
                [{"key": "none"}, {"key": chooser.spelling(key)}],
            )
        return plan

    def with_details(self, plan: Plan) -> Plan:
        """The plan with the columns of its text and segments, if its kind has any, and hints."""
        chooser = self._chooser
        review = (_review if plan.kind == "rating" else _titled_post)(chooser, plan)
        segments = self.segments if "segments" in DETAILS.get(plan.kind, ()) else {}
        if segments is None:
            free = chooser.free(plan) + chooser.exported("segments")
            usual = [each for role in SEGMENTS for each in _readable(chooser.best(role, free))]
            segments = self._own_segments or _by_field(usual)
        keys = [] if "key" in plan.columns else chooser.possible_keys(plan)
        unused = [column for column in keys if column not in review]
        idle = [*idle_on_cells(chooser, plan), *summary_notes(plan)]
        return replace(plan, review=review, segments=segments, unused=unused, idle=idle)


def _readable(rivals: Sequence[Column]) -> list[Column]:
    """The first of these, if any, or its name if it is a code: people know 4.10, and not 4100."""
    words = words_of(rivals[0].name) if rivals else ()
    name = (*words[:-1], "name") if words[-1:] == ("code",) else None
    return [*(each for each in rivals if words_of(each.name) == name), *rivals][:1]


def _review(chooser: ColumnChooser, plan: Plan) -> list[Column]:
    """The column of a rating's text, after that of its title if there is one."""
    if "text" in chooser.given:
        return [chooser.given["text"]]
    free = [each for each in chooser.free(plan) if each.name]
    free = [each for each in free if TEXT.matches(each) or not DESCRIPTION.matches(each)]
    known = [each for each in chooser.exported("text") if TEXT.fit(chooser.sample(each))]
    body = (known or chooser.best(TEXT, free))[:1]
    key = plan.columns.get("key")
    for title in chooser.best(TITLE, [each for each in free if body and each not in body]):
        texts = chooser.sample(title)
        keys = chooser.sample(key) if key else [""] * len(texts)
        # The rows of a key agree on the product's own title.
        pairs = set(zip(keys, texts, strict=False))
        if not len(pairs) == len(set(keys)) < len(keys) == len(texts):
            return [title, *body]
    return body


def _titled_post(chooser: ColumnChooser, plan: Plan) -> list[Column]:
    """The title and the body, where a known export's post has been taken by its title."""
    title = plan.columns.get("text")
    if not title or "text" in chooser.given or not TITLE.matches(title):
        return []
    body = [each for each in chooser.exported("text") if each != title and chooser.sample(each)]
    return [title, body[0]] if body else []


def _by_field(columns: Sequence[Column]) -> dict[str, Column]:
    return {
        clean_segment(column.name.removeprefix("segments.")) or f"column {column.number}": column
        for column in columns
    }
