"""An engine's bounded store of recent texts and segments, and the explanations made from it."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.estimators.incidents.masking import mask
from crowdshift.jit.decorators import Flags, Floats, Integers, Records
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.incidents.explained import NO_KEY, Explained
from crowdshift.streams.incidents.incident import Explanation, Segment
from crowdshift.streams.incidents.sample_budget import rows_to_keep
from crowdshift.streams.incidents.sample_log import ROW, ROW_BYTES, SampleLog
from crowdshift.streams.incidents.sample_window import Window, choose_sample
from crowdshift.streams.keys.directory import Directory
from crowdshift.streams.monitors.tuning import Tuning
from crowdshift.streams.storage.envelope import NewerFormatError

SAMPLES_VERSION = 1
LONGEST_TEXT = 800
"""Bytes kept of each text."""

_MEGABYTE = 2**20
_LOG_SHARE = 0.7
"""Of the budget. The rest is for the work of trimming the log, and for explanations."""
_AFTER_TRIM = 0.6
_EXPLANATION_BYTES = 2_000
_SAVED_MEGABYTES = 4
_MOST_SAVED = 2_000
_PINNED_IN_MEMORY, _PINNED_IN_SNAPSHOT = 200, 16
"""The incidents whose own samples are picked out. The others rely on their keys' latest events."""
_SAMPLE_ROOM = 4 * _MEGABYTE
"""While the log has this much for each incident, all their samples fit and none need be read."""
_EXPLAINED_AT_ONCE = 6_000
"""Upkeep explains incidents ahead of need, until it has read about this many events."""
_SAVED_FIELDS = ("ordinal", "time", "value", "arrived")


class Samples:
    """Keeps every event's text and segments while they fit, and then those that matter most.

    An incident is only a note of which events it needs, and is explained when someone asks. It may
    use `share` of `tuning.sample_megabytes`.
    """

    def __init__(self, tuning: Tuning, share: float = 1.0) -> None:
        self._room = int(_LOG_SHARE * share * tuning.sample_megabytes * _MEGABYTE)
        self._saved_room = int(max(share * _SAVED_MEGABYTES, 1) * _MEGABYTE)
        self._lifetime = tuning.text_days * 86_400
        self._log = SampleLog(self._room)
        self._incidents: dict[str, Explained] = {}
        self._oldest = math.inf
        """No text or example arrived before this."""

    def add(self, numbers: Integers, batch: Batch, values: Floats, now: float) -> None:
        """Keep applied events, given their keys' numbers, their values and the wall clock."""
        rows = np.zeros(len(batch), ROW)
        rows["number"], rows["time"], rows["value"] = numbers, batch.times, values
        rows["arrived"] = now
        self._append(rows, batch.column("text"), batch.column("segments"), LONGEST_TEXT)

    def follow(
        self,
        name: str,
        number: int,
        began: int,
        noticed: int,
        sign: int,
        segment: Segment | None = None,
        ended: int | None = None,
    ) -> None:
        """Start to keep events for an incident, or say what has changed about it.

        Args:
            name: The incident's id.
            number: Its key's number.
            began: When it is estimated to have begun, in event time.
            noticed: When it opened.
            sign: -1 if it is for the worse, 1 if for the better, and otherwise 0.
            segment: The segment, if it is of that alone.
            ended: When it ended, if it has.
        """
        end = None if ended is None else int(ended)
        window = Window(int(began), int(noticed), int(sign), segment, end)
        known = self._incidents.get(name)
        if end is not None and not self._log.events_of(number) and not (known and any(known.sizes)):
            self.forget(name)
        elif known:
            known.move(int(number), window)
        else:
            self._incidents[name] = Explained(int(number), window)

    def explain(self, name: str) -> Explanation:
        """An incident's terms, segments and examples; none if it is not followed."""
        if name not in self._incidents:
            return Explanation()
        self._incidents[name].refresh(self._log)
        return self._incidents[name].explanation

    def forget(self, name: str) -> None:
        """Let go of an incident and its explanation."""
        self._incidents.pop(name, None)

    def drop(self, numbers: Integers) -> None:
        """Remove the events of keys that expired. Their incidents stay explained as they are."""
        dropped = set(numbers.tolist())
        for incident in self._incidents.values():
            if incident.number in dropped:
                incident.refresh(self._log)
                incident.number = NO_KEY
        keys = self._log.keys
        known = numbers[numbers < len(keys)]
        if keys["rows"][known].any():
            self._log.keep(~np.isin(self._log.rows["number"], known))
        keys["events"][known] = 0

    def expire(self, now: float) -> bool:
        """Remove the texts and examples whose time is up by the wall clock, and say if any was.

        Terms stay.
        """
        if self._oldest > now - self._lifetime:
            return False
        # Those that are nearly due go too, so that the log is seldom rewritten.
        cutoff, log = now - 0.99 * self._lifetime, self._log
        lengths = np.diff(log.bounds).reshape(-1, 2)
        due = (log.rows["arrived"] <= cutoff) & (lengths[:, 0] > 0)
        losing = set(np.flatnonzero(np.bincount(log.rows["number"][due])).tolist())
        affected = (each for each in self._unfinished() if each.number in losing)
        self._explain_ahead(affected, 20 * _EXPLAINED_AT_ONCE)
        staying = log.rows["arrived"][~due & (lengths[:, 0] > 0)]
        self._oldest = float(staying.min(initial=math.inf))
        if losing:
            log.keep(~due | (lengths[:, 1] > 0), without_text=due)
        for incident in self._incidents.values():
            if incident.arrived <= cutoff:
                incident.drop_examples()
            self._oldest = min(self._oldest, incident.arrived)
        return True

    def save(self, directory: Directory) -> list[pa.Table]:
        """A few megabytes that matter most, with texts masked: tables of incidents and events."""
        log = self._log
        self._explain_ended()
        names, numbers, states, room = [], [], [], self._saved_room
        for name, incident in islice(self._worth_saving(), _MOST_SAVED):
            state = incident.to_json()
            room -= len(state.encode()) + len(name)
            if room < self._saved_room / 2:
                break
            names.append(name)
            numbers.append(NO_KEY if incident.finished else incident.number)
            states.append(state)
        keys = [None if number == NO_KEY else directory.name(number) for number in numbers]
        incidents = {"name": names, "key": keys, "state": states}

        chosen = np.flatnonzero(self._most_needed(max(room, 0), _PINNED_IN_SNAPSHOT))
        rows = log.rows.take(chosen)
        owners, indices = np.unique(rows["number"], return_inverse=True)
        owner_names = (
            directory.names(owners.astype(np.int64)) if len(owners) else pa.array([], "str")
        )
        events = {
            "key": pa.DictionaryArray.from_arrays(indices.astype(np.int32), owner_names),
            **{field: np.ascontiguousarray(rows[field]) for field in _SAVED_FIELDS},
            "text": mask(log.texts(chosen)),
            "segments": log.segments(chosen),
        }
        return [pa.table(incidents, pa.schema(dict.fromkeys(incidents, "str"))), pa.table(events)]

    def restore(self, directory: Directory, tables: Sequence[pa.Table], version: int) -> None:
        """Take in what `save` gave. The directory must hold the keys already."""
        if version > SAMPLES_VERSION:
            raise NewerFormatError(
                f"the saved samples have format {version}, and this release reads up to "
                f"{SAMPLES_VERSION}; upgrade Crowdshift"
            )
        incidents, events = tables
        for saved in incidents.to_pylist():
            number = NO_KEY if saved["key"] is None else max(directory.find(saved["key"]), NO_KEY)
            incident = self._incidents[saved["name"]] = Explained.from_json(number, saved["state"])
            if not self._lifetime:
                incident.explanation = Explanation(segments=incident.explanation.segments)
            self._oldest = min(self._oldest, incident.arrived)
        if not len(events):
            return
        keys = events["key"].combine_chunks()
        numbers = np.array([directory.find(key) for key in keys.dictionary.to_pylist()])
        rows = np.zeros(len(events), ROW)
        rows["number"] = numbers[keys.indices.to_numpy()]
        for field in _SAVED_FIELDS:
            rows[field] = events[field].to_numpy()
        # Masking can lengthen a text, which must not be cut for that.
        texts, segments = events["text"].combine_chunks(), events["segments"].combine_chunks()
        self._append(rows, texts, segments, self._saved_room)

    def _append(self, rows: Records, texts: pa.Array, segments: pa.Array, longest: int) -> None:
        texts = _without_nulls(texts if self._lifetime else pa.nulls(len(rows), pa.string()))
        segments = _without_nulls(segments)
        sizes = np.minimum(pc.binary_length(texts).to_numpy(), longest)
        sizes += pc.binary_length(segments).to_numpy()
        if not (useful := (sizes > 0) & (rows["number"] >= 0)).all():
            rows, sizes = rows[useful], sizes[useful]
            texts, segments = texts.filter(useful), segments.filter(useful)
        if self._lifetime:
            self._oldest = float(rows["arrived"].min(initial=self._oldest))
        ends, start = np.cumsum(sizes + ROW_BYTES, dtype=np.int64), 0
        while start < len(rows):
            others = self._log.keys.nbytes + _EXPLANATION_BYTES * len(self._incidents)
            room = max(self._room - others, self._room // 4)
            free = room - self._log.nbytes + (int(ends[start - 1]) if start else 0)
            stop = max(int(ends.searchsorted(free, "right")), start + 1)
            self._log.append(rows[start:stop], texts[start:stop], segments[start:stop], longest)
            if self._log.nbytes > room:
                if len(self._unfinished()) > min(room // _SAMPLE_ROOM, _PINNED_IN_MEMORY):
                    self._explain_ended()
                self._log.keep(self._most_needed(int(_AFTER_TRIM * room), _PINNED_IN_MEMORY))
            start = stop

    def _unfinished(self) -> list[Explained]:
        """The incidents that have events and may yet need them, those of busier keys first."""
        known = len(self._log.keys)
        found = [e for e in self._incidents.values() if e.number < known and not e.finished]
        events = self._log.keys["events"][[each.number for each in found]]
        return [found[i] for i in np.argsort(-events, kind="stable")[: np.count_nonzero(events)]]

    def _explain_ended(self) -> None:
        """Explain a few ended incidents, which then let go of their events."""
        ended = (each for each in self._unfinished() if each.window.ended is not None)
        self._explain_ahead(ended, _EXPLAINED_AT_ONCE)

    def _explain_ahead(self, incidents: Iterable[Explained], work: int) -> None:
        for incident in incidents:
            if work > 0 and incident.is_stale(self._log):
                incident.refresh(self._log)
                work -= 200 + sum(incident.sizes[:2]) + sum(incident.sizes[2:]) // 4

    def _most_needed(self, room: int, most_pinned: int) -> Flags:
        unfinished = sorted(self._unfinished(), key=lambda each: each.window.ended is not None)
        samples = (choose_sample(self._log, e.number, e.window) for e in unfinished[:most_pinned])
        needed = (side for sample in samples for side in sample.sides())
        followed = np.array([each.number for each in unfinished], np.int64)
        return rows_to_keep(self._log, room, needed, followed)

    def _worth_saving(self) -> Iterator[tuple[str, Explained]]:
        """Incidents with something to say: open ones, then ended ones, the larger first."""

        def rank(item: tuple[str, Explained]) -> tuple[bool, int, int]:
            incident = item[1]
            during = max(incident.sizes[1], incident.sizes[3])
            return incident.window.ended is not None, -during, -self._log.events_of(incident.number)

        useful = (
            (name, each)
            for name, each in self._incidents.items()
            if any(each.explanation) or (not each.finished and self._log.events_of(each.number))
        )
        return iter(sorted(useful, key=rank))


def _without_nulls(texts: pa.Array) -> pa.Array:
    """With "" for null. Arrow's `fill_null` would copy every text, whether or not any is null."""
    if texts.null_count == len(texts):
        bounds = pa.py_buffer(np.zeros(len(texts) + 1, np.int32))
        return pa.Array.from_buffers(pa.string(), len(texts), [None, bounds, pa.py_buffer(b"")])
    return texts.fill_null("") if texts.null_count else texts
