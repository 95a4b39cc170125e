"""Choose among the files of an archive, or the sheets of a workbook."""

from collections.abc import Callable, Iterator, Mapping

from crowdshift.producers.files.base.diagnostics import Diagnostics, listed
from crowdshift.producers.files.base.layout import Layout
from crowdshift.producers.files.base.rows import Rows
from crowdshift.producers.files.convert.converter import Converter
from crowdshift.streams.errors import InputError, quote

Part = Callable[[Diagnostics], Iterator[Rows]]

MOST_TRIED = 30


def choose_part(
    parts: Mapping[str, Part], flag: str, layout: Layout, diagnostics: Diagnostics
) -> Iterator[Rows]:
    """Read the one member or sheet that looks most like events.

    `parts` has a reader for each, by name. A tie is an error that tells the user to give `flag`.
    """
    best = list(parts)
    if 1 < len(parts) <= MOST_TRIED:
        scores = {name: _score(part, layout, diagnostics.muted()) for name, part in parts.items()}
        best = [name for name in parts if scores[name] == max(scores.values())]
    if len(best) > 1:
        raise diagnostics.unusable(
            f"it holds {listed([*map(quote, best)])}; choose one with {flag}"
        )
    if others := [quote(name) for name in parts if name != best[0]]:
        diagnostics.note(f"reading {quote(best[0])}, not {listed(others)} ({flag} chooses)")
    return parts[best[0]](diagnostics)


def _score(part: Part, layout: Layout, diagnostics: Diagnostics) -> int:
    """0 for no rows, 1 for rows that are no events, and more for events with a time or a value."""
    converter = Converter(layout, diagnostics)
    rows = None
    try:
        if (rows := next((rows for rows in part(diagnostics) if len(rows.lines)), None)) is None:
            return 0
        converter.add(rows)
    except InputError:
        return int(rows is not None)
    fields = converter.fields
    return 2 + 2 * ("time" in fields) + ("value" in fields) if fields else 5
