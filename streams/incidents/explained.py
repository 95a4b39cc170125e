"""One incident's explanation: how it is made from a sample, kept up to date, and saved."""

import json
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from crowdshift.estimators.incidents.examples import typical_examples
from crowdshift.estimators.incidents.masking import mask
from crowdshift.estimators.incidents.terms import compare, grown_terms
from crowdshift.streams.incidents.attribution import attribute
from crowdshift.streams.incidents.incident import Explanation, Segment, SegmentChange, Term
from crowdshift.streams.incidents.sample_log import SampleLog
from crowdshift.streams.incidents.sample_window import Sample, Window, choose_sample

NO_KEY = -1
_NOTHING = Explanation()


@dataclass(slots=True)
class Explained:
    """An incident that is followed, and its latest explanation.

    Attributes:
        number: Its key's number, or `NO_KEY` once the key has expired.
        window: Its times, direction and segment.
        explanation: As it was last made.
        arrived: When the oldest of the examples arrived, by the wall clock.
        sizes: The sizes of the four parts of the sample that it was made from.
        closed_at: The last time in that sample, if no later event can change it.
        events: Its key's count of events when it was made, or -1 if it is out of date.
    """

    number: int
    window: Window
    explanation: Explanation = _NOTHING
    arrived: float = math.inf
    sizes: tuple[int, ...] = (0, 0, 0, 0)
    closed_at: int | None = None
    events: int = -1

    @property
    def finished(self) -> bool:
        """Whether it needs its events no more."""
        over = self.closed_at is not None and self.window.ended is not None
        return over or self.number == NO_KEY

    def is_stale(self, log: SampleLog) -> bool:
        """Whether `refresh` has work to do."""
        still_open = self.closed_at is None and self.number != NO_KEY
        return still_open and self.events != log.events_of(self.number)

    def move(self, number: int, window: Window) -> None:
        """Take the incident's new times. An end that comes after the sample changes nothing."""
        same = (number, window[:4]) == (self.number, self.window[:4])
        if same and window.ended == self.window.ended:
            return
        closed_first = self.closed_at is not None and self.window.ended is None
        if not (same and closed_first and (window.ended or 0) >= (self.closed_at or 0)):
            self.closed_at, self.events, self.sizes = None, -1, (0, 0, 0, 0)
        self.number, self.window = number, window

    def refresh(self, log: SampleLog) -> None:
        """Explain it again if its key has had events since. What expired events showed stays."""
        if not self.is_stale(log):
            return
        sample = choose_sample(log, self.number, self.window)
        self.events = log.events_of(self.number)
        self.closed_at = sample.last if sample.closed else None
        sizes = tuple(map(len, sample[:4]))
        terms, examples, self.arrived = _read_texts(log, sample, self.window.sign)
        segments = _attribute(log, sample, self.window)
        lost = [now < then / 2 for now, then in zip(sizes, self.sizes, strict=True)]
        had_texts, had_segments = self.sizes[:2], self.sizes[2:]
        if keeps_terms := not terms and (any(lost[:2]) or not sizes[1]):
            terms = self.explanation.terms
        if keeps_segments := not segments and any(lost[2:]):
            segments = self.explanation.segments
        self.sizes = (had_texts if keeps_terms else sizes[:2]) + (
            had_segments if keeps_segments else sizes[2:]
        )
        self.explanation = Explanation(terms, segments, examples)

    def drop_examples(self) -> None:
        """Forget the examples, whose time is up."""
        self.explanation, self.arrived = self.explanation._replace(examples=()), math.inf

    def to_json(self) -> str:
        """All but the key's number and its count of events, as it is saved."""
        arrived = self.arrived if self.explanation.examples else None
        fields = self.window, self.explanation, arrived, self.sizes, self.closed_at
        return json.dumps(fields, ensure_ascii=False, separators=(",", ":"))

    @classmethod
    def from_json(cls, number: int, saved: str) -> Self:
        """Read what `to_json` wrote."""
        window, (terms, segments, examples), arrived, sizes, closed_at = json.loads(saved)
        began, noticed, sign, segment, ended = window
        explanation = Explanation(
            tuple(Term(*term) for term in terms),
            tuple(SegmentChange(*change) for change in segments),
            tuple(examples),
        )
        window = Window(began, noticed, sign, segment and Segment(*segment), ended)
        arrived = math.inf if arrived is None else arrived
        return cls(number, window, explanation, arrived, tuple(sizes), closed_at)


def _read_texts(
    log: SampleLog, sample: Sample, sign: int
) -> tuple[tuple[Term, ...], tuple[str, ...], float]:
    """The terms, the examples, and when the oldest example arrived."""
    if not len(sample.texts_during):
        return (), (), math.inf
    rows = np.concatenate([sample.texts_before, sample.texts_during])
    masked = mask(log.texts(rows)).to_pylist()
    before, during = masked[: len(sample.texts_before)], masked[len(sample.texts_before) :]
    texts = compare(before, during, log.rows["value"][rows], sign)
    grown = grown_terms(texts)
    terms = tuple(
        Term(term, len(now), round(len(now) / len(during), 4), round(len(then) / len(before), 4))
        for term, _, then, now in grown
    )
    examples = dict(typical_examples(texts, during, grown))
    arrivals = log.rows["arrived"][sample.texts_during[list(examples)]]
    return terms, tuple(examples.values()), float(arrivals.min(initial=math.inf))


def _attribute(log: SampleLog, sample: Sample, window: Window) -> tuple[SegmentChange, ...]:
    before, during = sample.segments_before, sample.segments_during
    if not len(before) or not len(during):
        return ()
    values = log.rows["value"]
    return attribute(
        log.segments(before),
        values[before],
        log.segments(during),
        values[during],
        window.sign,
        window.segment,
    )
