"""Choose among the files of an archive, or the sheets of a workbook."""

from collections.abc import Callable, Iterator, Mapping

from crowdshift.producers.files.base.diagnostics import Report, listed
from crowdshift.producers.files.base.layout import Layout
from crowdshift.producers.files.base.rows import Rows
from crowdshift.producers.files.convert.converter import Converter
from crowdshift.streams.errors import InputError, quote

Part = Callable[[Report], Iterator[Rows]]

MOST_TRIED = 30


def choose_part(
    parts: Mapping[str, Part], flag: str, layout: Layout, report: Report
) -> Iterator[Rows]:
    """The rows of the one part that looks most like events. A toss-up is left to the user."""
    best = list(parts)
    if 1 < len(parts) <= MOST_TRIED:
        merits = {name: _merit(part, layout, report.muted()) for name, part in parts.items()}
        best = [name for name in parts if merits[name] == max(merits.values())]
    if len(best) > 1:
        raise report.unusable(f"it holds {listed([*map(quote, best)])}; choose one with {flag}")
    if others := [quote(name) for name in parts if name != best[0]]:
        report.note(f"reading {quote(best[0])}, not {listed(others)} ({flag} chooses)")
    return parts[best[0]](report)


def _merit(part: Part, layout: Layout, report: Report) -> int:
    """0 for no rows, 1 for rows that are no events, and more for events with a time or a value."""
    converter = Converter(layout, report)
    rows = None
    try:
        if (rows := next((rows for rows in part(report) if len(rows.lines)), None)) is None:
            return 0
        converter.add(rows)
    except InputError:
        return int(rows is not None)
    fields = converter.fields
    return 2 + 2 * ("time" in fields) + ("value" in fields) if fields else 5
