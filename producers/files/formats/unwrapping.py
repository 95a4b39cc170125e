"""Open JSON objects that are not rows themselves: a service's frames, and pages of records."""

from collections.abc import Callable
from typing import Any

import numpy as np

from crowdshift.producers.files.base.diagnostics import Diagnostics, listed
from crowdshift.producers.files.base.layout import Layout, column_flags
from crowdshift.producers.files.formats.captures import capture_of
from crowdshift.producers.files.formats.objects import JsonRows
from crowdshift.producers.files.formats.pages import KeyPath, lists_left_out, page_path, records_of
from crowdshift.producers.wire import Decoder, FrameError, Jetstream
from crowdshift.streams.errors import printable
from crowdshift.streams.events import EVENT_MODELS

OBJECTS_JUDGED = 20


class RecordExtractor:
    """Takes the records out of JSON objects that are a service's frames, or pages of an API.

    Decides by the first objects of a file, and treats all the others alike.
    """

    def __init__(self, layout: Layout, diagnostics: Diagnostics) -> None:
        self._layout = layout
        self._diagnostics = diagnostics
        self._decided = False
        self._rows_of: Callable[[dict[str, Any]], list[Any]] | None = None
        self._decoder: Decoder | None = None
        self._skipped = 0

    @property
    def plain(self) -> bool:
        """Whether each object is known to be one row."""
        return self._decided and self._rows_of is None

    def extract(self, rows: JsonRows) -> JsonRows:
        """The records in these objects, or the objects themselves if they are plain rows."""
        if not self._decided and len(rows.lines):
            self._decided = True
            self._decide(rows.objects[:OBJECTS_JUDGED])
        if self._rows_of is None:
            return rows
        objects, lines = [], []
        for item, line in zip(rows.objects, rows.lines.tolist(), strict=True):
            try:
                found = self._rows_of(item)
            except FrameError as error:
                self._diagnostics.reject(line, "malformed", str(error))
                continue
            self._skipped += not found
            for row in found:
                if isinstance(row, dict):
                    objects.append(row)
                    lines.append(line)
                else:
                    self._diagnostics.reject(line, "malformed", "a page's record is not an object")
        return JsonRows(objects, np.array(lines, np.int64))

    def finish(self) -> None:
        """Note how many frames held no event. Call this at the end of the file."""
        if self._decoder is None or not self._skipped:
            return
        what = "post with one of the --terms" if self._layout.terms else "post"
        note = f"frames skipped, as they hold no {what}"
        if isinstance(self._decoder, Jetstream):
            unknown = self._decoder.follows.unknown_deletes
            note += f" and no follow: {self._skipped:,}"
            note += f" ({unknown:,} undo follows from before the capture)" if unknown else ""
        else:
            note += f": {self._skipped:,}"
        self._diagnostics.note(note)

    def _decide(self, objects: list[dict[str, Any]]) -> None:
        if any(str(item.get("kind")).lower() in EVENT_MODELS for item in objects):
            return
        # Whoever names a column wants the objects read as a table.
        if not column_flags(self._layout) and (capture := capture_of(objects)):
            self._decoder = decoder = capture.decoder(self._layout.terms or ())
            kind = self._layout.kind
            unwanted = {"sentiment": "graph", "graph": "sentiment"}.get(kind or "")
            self._rows_of = lambda frame: [
                event for event in decoder.events(frame) if event["kind"] != unwanted
            ]
            keys = "by term" if self._layout.terms else f"{capture.keys} (see --terms)"
            self._diagnostics.note(f"recognised as {capture.name}; posts are keyed {keys}")
        elif path := page_path(objects, self._layout):
            self._rows_of = lambda page: records_of(page, path)
            self._diagnostics.note(f"the rows are the records in {_dotted(path)}")
            if others := lists_left_out(objects[0], path):
                self._diagnostics.note(
                    f"WARNING: records of the same shape in {listed(list(map(_dotted, others)))} "
                    "are left out; to read them too, put all in one list, with a field for the key"
                )


def _dotted(path: KeyPath) -> str:
    return printable(".".join(path)[:80])
