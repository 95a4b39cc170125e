"""Say which of the user's flags have no effect on a file."""

from collections.abc import Iterator

from crowdshift.producers.files.base.arrays import matches
from crowdshift.producers.files.base.layout import Layout, column_flags
from crowdshift.producers.files.base.plan import Plan
from crowdshift.producers.files.columns.chooser import ColumnChooser
from crowdshift.streams.events import EVENT_MODELS

_NO_NUMBERS = ("key", "time", "text", "user", "id")


def idle_flags(layout: Layout, plan: Plan) -> Iterator[str]:
    """A note for each flag that `plan` makes no use of."""
    fields = set(EVENT_MODELS[plan.kind].model_fields)
    if plan.kind == "action":
        fields |= {"user", "value", "other"}
    idle = [name for name in column_flags(layout) if name not in fields]
    idle += ["by"] if layout.by and "segments" not in fields else []
    idle += ["players"] if layout.players and not plan.players else []
    for name in idle:
        yield f"--{name} has no effect on the kind {plan.kind}"
    yield from plan.idle
    if layout.terms and plan.kind != "sentiment":
        yield f"--terms has no effect on the kind {plan.kind}; it keys posts (--kind sentiment)"
    elif layout.terms and layout.key is not None:
        yield "--terms has no effect, since --key gives the key"


def idle_on_cells(chooser: ColumnChooser, plan: Plan) -> Iterator[str]:
    """A note for each flag that settles a doubt which no cell of the first rows raises."""
    cells, time = chooser.rows.texts, plan.columns.get("time")
    if chooser.layout.date_order and not (time and matches(cells(time), r"^\D*\d\d?\D").any()):
        yield "--date-order has no effect on the first rows: no date begins with a day or month"
    if chooser.layout.decimal:
        numbers = [each for name, each in plan.columns.items() if name not in _NO_NUMBERS]
        numbers += [*plan.counts, *plan.parts.get("regressor", ())]
        if not any(matches(cells(each), "[.,]").any() for each in numbers):
            yield "--decimal has no effect on the first rows: no value there has a point or comma"


def idle_in_format(layout: Layout, what: str, *flags: str) -> Iterator[str]:
    """A note for each of these flags that was given, though the file is `what`."""
    for name in flags:
        if getattr(layout, name) is not None:
            yield f"--{name} has no effect, since this is {what}"
