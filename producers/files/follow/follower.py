"""Read a file, and then what is added to it and to the files that take its place."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from crowdshift.producers.delivery import Delivery, counted_from
from crowdshift.producers.files.base.diagnostics import Diagnostics
from crowdshift.producers.files.base.layout import Layout
from crowdshift.producers.files.follow.appended import AppendedReader
from crowdshift.producers.files.follow.cursor import FileCursor, InferredFormat
from crowdshift.producers.files.follow.extent import has_rows, next_rows, whole_rows
from crowdshift.producers.files.follow.framing import Framing, RowBoundary
from crowdshift.producers.files.follow.rewritten import unseen
from crowdshift.producers.files.follow.rotation import GrowingFile, locate, opened, successor
from crowdshift.producers.files.formats import source
from crowdshift.producers.files.reader import WholeFileInference, read_files, read_whole
from crowdshift.producers.files.sorting.chunks import BatchSpool
from crowdshift.producers.files.sorting.order import in_time_order
from crowdshift.producers.listener import Listener
from crowdshift.streams.errors import printable
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.scale import Scale

POLL_SECONDS = 0.02
# For a writer to finish with a file that is being replaced.
GRACE_SECONDS = 0.2
GRACES_TO_REWRITE = 25

Steps = Iterator[Delivery | None]
"""None means that there is nothing to do just now."""


def follow_file(
    path: Path, layout: Layout, scale: Scale | None, listener: Listener, cursor: Any
) -> Iterator[Delivery]:
    """Yield a file's events in time order, and then those added to it, blocking meanwhile.

    `cursor` is None or that of an earlier delivery, after which the same events come again.
    """
    for step in Follower(path, layout, scale, listener).steps(cursor):
        if step is None:
            time.sleep(POLL_SECONDS)
        else:
            yield step


class Follower:
    """Reads a file as it grows and is rotated. It never sleeps, but leaves that to its caller."""

    _file: GrowingFile

    def __init__(self, path: Path, layout: Layout, scale: Scale | None, listener: Listener) -> None:
        self._path, self._layout, self._scale, self._listener = path, layout, scale, listener
        self._diagnostics = Diagnostics(
            printable(str(path)), listener.on_note, listener.on_rejection
        )
        self._at = FileCursor()

    def steps(self, saved: Any) -> Steps:
        """Yield deliveries from the `saved` cursor on, and None whenever there is nothing new."""
        if saved:
            self._at = FileCursor.restored(saved, self._diagnostics.file)
        try:
            if self._at.inode:
                yield from self._find_again()
            elif self._path.is_file():
                self._file = GrowingFile(self._path)
                yield from self._begin()
            elif self._path.is_dir():
                raise IsADirectoryError
            else:
                yield from self._read_pipe()
                return
            while True:
                if self._at.events is not None:
                    yield from self._catch_up() if self._at.replaces else self._history()
                if self._at.once:
                    return
                yield from self._tail()
        except OSError as error:
            raise self._diagnostics.unusable(source.describe(error)) from None

    def _read_pipe(self) -> Steps:
        batches = read_files(
            [self._path], self._layout, scale=self._scale, **self._listener.for_files()
        )
        for batch, count in counted_from(self._at.events or 0, batches):
            yield Delivery(batch, FileCursor(events=count).saved())

    def _begin(self) -> Steps:
        """Settle how much of the file is there at the start."""
        file = self._file
        self._at = self._at.updated(inode=file.inode)
        form = Framing.of(file.read(0, source.BLOCK), self._layout, self._diagnostics)
        if not form.followable:
            yield from self._begin_once()
            return
        end, lines = yield from whole_rows(self._file, form, self._diagnostics)
        if has_rows(file.read(0, min(end, source.BLOCK)), self._layout, self._diagnostics):
            self._pin_history(end, line=lines + 1)
        else:
            self._diagnostics.note("it has no rows yet")
            self._at = self._at.updated(events=None)
            yield self._cursor_only()

    def _begin_once(self) -> Steps:
        while self._file.quiet() < GRACE_SECONDS:
            yield None
        self._diagnostics.note("this format is read once; only CSV and JSON Lines are followed")
        self._pin_history(self._file.size(), once=True, replaces=None)

    def _pin_history(self, end: int, **more: Any) -> None:
        if end > source.LARGEST_FILE:
            raise source.too_large(self._diagnostics)
        mark, done = self._file.fingerprint(end), self._at.events or 0
        self._at = self._at.updated(offset=end, sample=end, mark=mark, events=done, **more)

    def _history(self) -> Steps:
        def on_inferred(inference: WholeFileInference) -> None:
            self._at = self._at.updated(habits=InferredFormat.of(inference), rows=inference.rows)

        def pieces(size: int) -> Iterator[bytes]:
            done = 0
            for piece in self._file.pieces(size):
                self._listener.on_progress(done := done + len(piece), size)
                yield piece

        diagnostics, done = self._diagnostics, self._at.events or 0
        files = [(pieces(self._at.offset), diagnostics)]
        batches = read_whole(
            files,
            self._layout,
            self._scale,
            diagnostics.on_note,
            diagnostics.on_rejection,
            on_inferred,
        )
        for number, (batch, count) in enumerate(counted_from(done, batches)):
            if not number and not done:
                # The file may have grown by the time that a lost first batch is sent again.
                yield self._cursor_only()
            yield self._deliver(batch, events=count)
        self._at = self._at.updated(events=None)
        if not self._at.once:
            self._at = self._at.updated(habits=self._appended(self._at.sample).inferred)
        yield self._cursor_only()

    def _begin_again(self, form: Framing) -> Steps:
        """Settle how much of a new file is there, once its writer pauses or has had its time."""
        deadline = time.monotonic() + GRACES_TO_REWRITE * GRACE_SECONDS
        while self._file.quiet() < 2 * GRACE_SECONDS and time.monotonic() < deadline:
            yield None
        end, lines = yield from whole_rows(self._file, form, self._diagnostics)
        if end:
            self._pin_history(end, line=lines + 1)
            yield self._cursor_only()

    def _catch_up(self) -> Steps:
        """Give a new file's rows in time order, without those that the old one had."""
        at, appended = self._at, self._appended(self._at.sample)
        batches = BatchSpool.of(
            filter(len, appended.events_until(self._file.read, at.offset, at.rows))
        )
        if not self._file.fits(at):
            yield from self._find_again()
            return
        assert at.replaces
        fresh = unseen(in_time_order(iter(batches)), at.replaces, self._diagnostics.note)
        for batch, count in counted_from(at.events or 0, fresh):
            yield self._deliver(batch, events=count)
        self._at = self._at.updated(
            events=None, replaces=None, rows=appended.rows_seen, habits=appended.inferred
        )
        yield self._cursor_only()

    def _tail(self) -> Steps:
        """Follow the present file until another has taken its place."""
        file, appended = self._file, None
        form, seen, tried = None, b"", 0
        while True:
            at = self._at
            if appended is None and at.sample:
                appended = self._appended(at.sample)
            following = successor(self._path, file) if file.quiet() >= GRACE_SECONDS else None
            if following and at.sample and not file.status().st_nlink and following.fits(at):
                # An editor, or rsync, has put a longer copy in its place.
                self._file, self._at = following, at.updated(inode=following.inode)
                return
            cut, content = RowBoundary(0, 0), b""
            if file.size() > at.offset:
                head = b"" if appended else file.read(0, source.BLOCK)
                if appended:
                    form = appended.framing
                elif not form or head != seen:
                    form, seen, tried = Framing.of(head, self._layout, self._diagnostics), head, 0
                if not form.followable and not appended:
                    yield from self._begin_once()
                    return
                if at.until > at.offset:
                    content = file.read(at.offset, at.until)
                    cut = form.cut(content, math.inf)
                else:
                    quiet = math.inf if following else 0
                    cut, content = next_rows(file, form, at.offset, self._diagnostics, quiet)
            end = at.offset + cut.size
            mark = file.fingerprint(end)
            # Checked after reading, so that what was read is known to be of this file.
            if not file.fits(at) or file.size() < end:
                yield from self._find_again()
                return
            if not appended and end > tried:
                tried = end
                if (first := self._appended(end, with_notes=True)).planned:
                    if at.replaces:
                        yield from self._begin_again(first.framing)
                        return
                    appended, cut = first, replace(cut, chosen=True)
                    self._at = at.updated(sample=end, habits=first.inferred)
            if cut.size and appended:
                if cut.chosen and at.until != end:
                    self._at = self._at.updated(until=end, mark=mark)
                    yield self._cursor_only()
                batch, rows = appended.events(content, at.line, at.rows, first=not at.offset)
                line = at.line + cut.lines
                yield self._deliver(batch, offset=end, until=0, mark=mark, line=line, rows=rows)
            elif following:
                yield self._switch_to(following, "it was rotated")
                return
            else:
                yield None

    def _appended(self, size: int, *, with_notes: bool = False) -> AppendedReader:
        """The guesses about a file's columns are told only when they are first made."""
        diagnostics = (
            self._diagnostics if with_notes else replace(self._diagnostics, on_note=lambda _: None)
        )
        sample = self._file.read(0, min(size, source.BLOCK))
        return AppendedReader(sample, self._at.habits, self._layout, self._scale, diagnostics)

    def _find_again(self) -> Steps:
        """Carry on in the cursor's file if it is still to be had, or else start on the new one."""
        deadline = math.inf
        while not (file := locate(self._path, self._at)):
            # A file that is being written afresh may turn out to hold the same rows.
            if (new := opened(self._path)) and new.size():
                deadline = min(deadline, time.monotonic() + GRACE_SECONDS)
                if time.monotonic() >= deadline:
                    turn = self._switch_to(new, "it was cut or replaced, and no copy is beside it")
                    yield replace(turn, after_gap=True)
                    return
            yield None
        self._file, self._at = file, self._at.updated(inode=file.inode)

    def _switch_to(self, file: GrowingFile, cause: str) -> Delivery:
        self._diagnostics.note(f"{cause}; reading the new file from its start")
        self._file, at = file, self._at
        self._at = FileCursor(
            inode=file.inode, rows=at.rows, habits=at.habits, latest=at.latest, replaces=at.latest
        )
        return self._cursor_only()

    def _deliver(self, batch: Batch, **changes: Any) -> Delivery:
        self._at = self._at.updated(latest=self._at.latest.after(batch), **changes)
        return Delivery(batch, self._at.saved())

    def _cursor_only(self) -> Delivery:
        return Delivery(Batch.concat([]), self._at.saved())
