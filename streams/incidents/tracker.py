"""The incidents of one engine's keys: follows every event, and answers what is open and ended."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from crowdshift.estimators.incidents.steps import Past, Step
from crowdshift.estimators.incidents.track import TRACK, TrackedEvents, end_step, run_events
from crowdshift.jit.decorators import Integers
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.incidents.archive import Archive
from crowdshift.streams.incidents.episode import LONGEST_HOLD, Episode
from crowdshift.streams.incidents.evidence import Evidence, Focus, read_alarm, read_shift
from crowdshift.streams.incidents.incident import Incident
from crowdshift.streams.incidents.intake import (
    SOURCES,
    Applied,
    followed_opinions,
    tracked_events,
    with_focuses,
)
from crowdshift.streams.incidents.reading import read_course, read_episode, with_sequel
from crowdshift.streams.incidents.samples import Samples
from crowdshift.streams.incidents.segment_watch import SegmentShift, SegmentWatch
from crowdshift.streams.incidents.timeline import Ending, Sequel, Timeline
from crowdshift.streams.keys.directory import Directory
from crowdshift.streams.keys.sparse_records import SparseRecords
from crowdshift.streams.monitors import MONITORS
from crowdshift.streams.monitors.base import Monitor
from crowdshift.streams.monitors.tuning import Tuning
from crowdshift.streams.sensitivities import KeySensitivities
from crowdshift.streams.times import DAY, SECOND, parse_time


@dataclass
class KeyIncidents:
    """A key that has had evidence: its timeline, and readings of it that last until it changes."""

    key: str
    timeline: Timeline
    saved: bytes | None = None
    read: tuple[int, Incident] | None = None
    """The open incident, and the events in the step that it was read with."""


class IncidentTracker:
    """Joins the alarms of an engine's keys into incidents, measures them, and ends them.

    Keys are their numbers in `directory`. It has `share` of a service's room for incidents and for
    samples. Whatever the wall clock `now` decides, no level depends on it.
    """

    def __init__(
        self,
        tuning: Tuning,
        directory: Directory,
        share: float = 1.0,
        sensitivities: KeySensitivities | None = None,
    ) -> None:
        self.directory = directory
        self.tracks = SparseRecords(TRACK)
        self.keys: dict[int, KeyIncidents] = {}
        self.archive = Archive(share)
        self.segments, self.samples = SegmentWatch(tuning, sensitivities), Samples(tuning, share)
        self._kept_seconds = tuning.incident_days * (DAY // SECOND)
        self._open: dict[int, KeyIncidents] = {}
        self._owners: dict[str, int] = {}
        """The key of each open incident."""
        self._focuses: dict[int, Focus] = {}

    def apply(self, batch: Batch, numbers: Integers, shares: Sequence[Applied], now: float) -> None:
        """Follow a batch that the monitors have applied. `numbers` are its events' keys."""
        self.tracks.reserve(len(self.directory.entries))
        events = tracked_events(batch, numbers, shares, self.tracks)
        shifts = self._sample(batch, numbers, events, shares, now)
        if self._focuses:
            events = with_focuses(events, batch, numbers, shares, self._focuses)
        tracks, place, end = self.tracks.array, 0, 2 * len(batch)
        while (place := run_events(tracks, events, place, now)) < end:
            index, is_flagged = divmod(place, 2)
            number, slot = int(numbers[index]), int(events.slots[index])
            self._end_step(number, slot, None if is_flagged else int(events.times[index]), now)
            if is_flagged:
                focus = self._focuses.get(number)
                self._weigh_event(number, slot, index, shares, shifts.get(index), batch, now)
                if (new := self._focuses.get(number)) and new != focus:
                    events = with_focuses(events, batch, numbers, shares, {number: new})
            place += 1

    def apply_silence(self, alarm: Alarm, monitor: Monitor, row: int, now: float) -> None:
        """Follow an alarm that the clock raised."""
        self.tracks.reserve(len(self.directory.entries))
        number = self.directory.find(alarm.key)
        slot = int(self.tracks.slots(np.array([number]))[0])
        track = self.tracks.array[slot]
        if not track["used"] and not track["events"]:
            track["first"] = track["clock"] = parse_time(alarm.change_time)
        track["heard_at"] = now
        self._end_step(number, slot, None, now)
        self._weigh(number, slot, read_alarm(alarm, monitor, row, False), self._whole_of(slot), now)

    def open_incidents(self, now: float) -> Iterator[Incident]:
        """Those that were ongoing at their keys' last events, without course or explanation.

        One whose key has not been heard from for 21 days of the wall clock is shown as settled.
        """
        for number, held in self._open.items():
            if held.timeline.current:
                yield self._read(number, held, held.timeline.current, now)

    def incidents(self, now: float) -> Iterator[Incident]:
        """The ended and the open ones, without course or explanation."""
        pending = self._pending()
        for incident in (*self.archive, *self.open_incidents(now)):
            yield (
                with_sequel(incident, pending[incident.id]) if incident.id in pending else incident
            )

    def find(self, name: str, now: float) -> Incident | None:
        """An incident with its course and explanation."""
        if incident := self.archive.find(name):
            held = self._open.get(self.directory.find(incident.key))
        else:
            number = self._owners.get(name, -1)
            held = self._open.get(number)
            if not (held and (episode := held.timeline.current) and episode.id == name):
                return None
            incident = replace(self._read(number, held, episode, now), course=read_course(episode))
        if held and (sequel := held.timeline.pending) and sequel.incident == name:
            incident = with_sequel(incident, sequel)
        return self.explained(incident)

    def explained(self, incident: Incident) -> Incident:
        """One of its incidents with the terms, segments and examples."""
        if incident.direction == "neutral" and incident.peak < incident.before:
            # When events cease, those that are left are not the cause.
            return incident
        return replace(incident, **self.samples.explain(incident.id)._asdict())

    def expire(self, now: float) -> bool:
        """Forget the ended incidents and the texts whose time is up, and say if there were any."""
        names = self.archive.expire(now - self._kept_seconds)
        for name in names:
            self.samples.forget(name)
        return self.samples.expire(now) or bool(names)

    def drop(self, numbers: Integers, now: float) -> None:
        """Forget keys that have left the directory. An open incident of theirs ends as settled."""
        self.tracks.reserve(len(self.directory.entries))
        for number in self.keys.keys() & set(numbers.tolist()):
            timeline = self.keys[number].timeline
            if timeline.episodes:
                lapse = timeline.lapses_at(int(self.tracks.of(number)["clock"]))
                self._record(number, timeline.abandon(lapse), now)
            self.note_change(number)
            del self.keys[number]
        self.tracks.drop(numbers)
        self.segments.drop(numbers)
        self.samples.drop(numbers)

    def note_change(self, number: int) -> None:
        """Bring all that is derived from a key's timeline up to date with it."""
        held = self.keys[number]
        held.saved = held.read = None
        timeline, track = held.timeline, self.tracks.of(number)
        if steps := [episode.next_step() for episode in timeline.episodes]:
            self._open[number] = held
            track["most"], track["due"] = map(min, zip(*steps, strict=True))
        else:
            self._open.pop(number, None)
            track["most"] = track["due"] = 0
        if timeline.current:
            self._owners[timeline.current.id] = number
        if focus := timeline.focus:
            self._focuses[number] = focus
        else:
            self._focuses.pop(number, None)

    def follow_samples(self, number: int) -> None:
        """Tell the samples of a key's episodes as they now stand."""
        for episode in self.keys[number].timeline.episodes:
            self._follow(number, episode)

    def _sample(
        self,
        batch: Batch,
        numbers: Integers,
        events: TrackedEvents,
        shares: Sequence[Applied],
        now: float,
    ) -> dict[int, SegmentShift]:
        """Keep texts and segments, and flag the events at which a segment is found to shift."""
        applied = [share.indices for share in shares if share.monitor.measures == "opinion"]
        if not applied or not (batch.has("text") or batch.has("segments")):
            return {}
        indices = applied[0] if len(applied) == 1 else np.sort(np.concatenate(applied))
        opinions = followed_opinions(events, self.tracks)[indices]
        if len(indices) < len(batch):
            batch, numbers = batch.take(indices), numbers[indices]
        self.samples.add(numbers, batch, opinions, now)
        if not batch.has("segments"):
            return {}
        found = self.segments.apply(numbers, batch.times, opinions, batch.column("segments"))
        shifts = {int(indices[shift.index]): shift for shift in found}
        events.flagged[list(shifts)] = True
        return shifts

    def _end_step(self, number: int, slot: int, next_time: int | None, now: float) -> None:
        tracks = self.tracks.array
        step = Step.filling(tracks[slot])
        end_step(tracks, slot)
        if held := self._open.get(number):
            self._record(number, held.timeline.add_step(step, next_time), now)
            self.note_change(number)

    def _weigh_event(
        self,
        number: int,
        slot: int,
        index: int,
        shares: Sequence[Applied],
        shift: SegmentShift | None,
        batch: Batch,
        now: float,
    ) -> None:
        """Weigh the alarms that an event raised, and then any shift that it showed."""
        whole_of, rows = self._whole_of(slot), {}
        source = whole_of[0]
        for share in shares:
            place = int(np.searchsorted(share.indices, index))
            if place < len(share.indices) and share.indices[place] == index:
                rows[share.monitor.name] = row = int(share.arrivals.rows[place])
                if share.monitor.name == source:
                    sums = np.zeros((share.monitor.sums, 1))
                    whole_of = source, share.monitor.curve(row, sums[0], sums, None).headline
        for monitor, _, _, alarms in shares:
            if alarm := alarms.get(index):
                evidence = read_alarm(alarm, monitor, rows[monitor.name], monitor.name == source)
                self._weigh(number, slot, evidence, whole_of, now)
        if shift:
            key, time = self.directory.name(number), batch.column("time")[index].as_py()
            self._weigh(number, slot, read_shift(shift, key, time, *whole_of), whole_of, now)

    def _whole_of(self, slot: int) -> tuple[str, str]:
        """The monitor whose opinions a track follows, if any, and its usual headline."""
        source = SOURCES[self.tracks.array[slot]["source"]]
        return source, MONITORS[source].headline if source else ""

    def _weigh(
        self, number: int, slot: int, evidence: Evidence, whole_of: tuple[str, str], now: float
    ) -> None:
        if number not in self.keys:
            self.keys[number] = KeyIncidents(self.directory.name(number), Timeline())
        past = Past(self.tracks.array[slot], evidence.change_time)
        changes = self.keys[number].timeline.add_evidence(evidence, past, whole_of)
        self._record(number, changes, now)
        self.note_change(number)

    def _record(self, number: int, changes: Sequence[Ending | Sequel], now: float) -> None:
        held = self.keys[number]
        for change in changes:
            if isinstance(change, Sequel):
                self.archive.amend(change)
                self.samples.forget(change.candidate)
                continue
            episode, status, time = change
            self._owners.pop(episode.id, None)
            self._follow(number, episode, time)
            incident = read_episode(held.key, episode, status, time)
            for name in self.archive.add(incident, read_course(episode), now):
                self.samples.forget(name)
        self.follow_samples(number)

    def _follow(self, number: int, episode: Episode, ended: int | None = None) -> None:
        lead = episode.lead
        sign = lead.sign if lead and episode.is_opinion else 0
        segment = episode.focus.segment if episode.focus and lead is episode.focused else None
        times = episode.began, episode.noticed
        self.samples.follow(episode.id, number, *times, sign, segment, ended)

    def _pending(self) -> Mapping[str, Sequel]:
        sequels = (held.timeline.pending for held in self._open.values())
        return {sequel.incident: sequel for sequel in sequels if sequel}

    def _read(self, number: int, held: KeyIncidents, episode: Episode, now: float) -> Incident:
        track = self.tracks.of(number)
        if now - track["heard_at"] >= LONGEST_HOLD / SECOND:
            lapse = held.timeline.lapses_at(int(track["clock"]))
            return read_episode(held.key, episode, "settled", lapse, Step.filling(track))
        if not held.read or held.read[0] != track["events"]:
            filling = Step.filling(track)
            held.read = filling.events, read_episode(held.key, episode, filling=filling)
        return held.read[1]
