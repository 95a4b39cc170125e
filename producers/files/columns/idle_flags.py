"""Say which of the user's flags have no effect on a file."""

from collections.abc import Iterator

from crowdshift.producers.files.base.layout import Layout, column_flags
from crowdshift.producers.files.base.plan import Plan
from crowdshift.streams.events import EVENT_MODELS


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
    if layout.terms and plan.kind != "sentiment":
        yield f"--terms has no effect on the kind {plan.kind}; it keys posts (--kind sentiment)"
    elif layout.terms and layout.key is not None:
        yield "--terms has no effect, since --key gives the key"


def idle_in_format(layout: Layout, what: str, *flags: str) -> Iterator[str]:
    """A note for each of these flags that was given, though the file is `what`."""
    for name in flags:
        if getattr(layout, name) is not None:
            yield f"--{name} has no effect, since this is {what}"
