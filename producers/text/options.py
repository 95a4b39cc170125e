"""The settings of the labeller: the [scorer] table, and what events are to keep."""

import re
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple, Self

from crowdshift.producers.text.linear import Languages, LinearScorer
from crowdshift.streams.errors import InputError, quote
from crowdshift.streams.events.sentiment import Confusion
from crowdshift.streams.monitors.tuning import Options, Tuning
from crowdshift.streams.settings import picked, validated


class ScorerOptions(Options):
    """Which scorer labels posts, and how far its labels are trusted."""

    function: str | Callable[[str], Any] | None = None
    """The user's own scorer, or its `module:function`. It comes before a `model`."""
    model: LinearScorer | None = None
    """As `crowdshift fit` writes it."""
    confusion: Confusion | None = None
    """Replaces the scorer's own."""
    languages: Languages | None = None
    """Replaces the scorer's own. Empty means all."""
    count_copies: bool = False
    """Whether every copy of a post is an opinion."""
    ignore_labels: bool | None = None
    """By default, only if the text's column is named and the label's is not."""

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Self:
        """Read `scorer` from all settings: a table, a function, or a function's name."""
        table = settings.get("scorer")
        if isinstance(table, str) or callable(table):
            table = {"function": table}
        return validated(cls, {} if table is None else table, "in [scorer], ")


class DetailOptions(NamedTuple):
    """Whether events keep their text, and whether a post's language becomes a segment."""

    keeps_text: bool
    by_language: bool

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Self:
        """Read `text_days` and `by` from all settings."""
        days = picked(Tuning, {name: settings[name] for name in settings.keys() & {"text_days"}})
        by = settings.get("by")
        return cls(days.text_days > 0, by is None or "language" in re.findall(r"\w+", str(by)))


def load_function(name: str) -> Callable[[str], Any]:
    """Import `module:function`, looking in the current folder too."""
    if not all(name.partition(":")):
        raise InputError(f"a scorer is given as module:function, not {quote(name)}")
    # An installed command does not look in the current folder, as `python -m` does.
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)
    try:
        function: Callable[[str], Any] = resolve_name(name)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load the scorer {quote(name)}: {quote(error)}") from None
    if not callable(function):
        raise InputError(f"the scorer {quote(name)} is not a function")
    return function
