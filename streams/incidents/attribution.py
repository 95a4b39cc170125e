"""Names the segments that carry an incident's change, from samples of its key's events."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.estimators.incidents.contributions import (
    FEWEST_EVENTS,
    Carrier,
    Sample,
    carrier_of_surge,
    carriers_of_fall,
    mean_or,
)
from crowdshift.jit.decorators import Floats, Integers
from crowdshift.streams.events.segments import split_segments
from crowdshift.streams.incidents.incident import Segment, SegmentChange
from crowdshift.streams.incidents.versions import is_version_field


def attribute(
    before_segments: pa.Array,
    before_values: Floats,
    during_segments: pa.Array,
    during_values: Floats,
    sign: int,
    segment: Segment | None = None,
) -> tuple[SegmentChange, ...]:
    """Up to three segments that carry a change, the best first, or none if all moved alike.

    Args:
        before_segments: The joined segments of events before the incident, or nulls.
        before_values: Their ratings or sentiments, with NaN for no opinion.
        during_segments: The same since it began, for all of the key's segments.
        during_values: Their ratings or sentiments.
        sign: −1 if the mean fell, 1 if it rose, and 0 for a surge alone. A surge's
            `share_of_change` is the least part of the extra events that the segment can have.
        segment: The segment in which the incident was found, if any. It comes first, provided
            that `during_values` has an opinion from it.
    """
    names, numbers = _numbered([before_segments, during_segments])
    before = Sample(np.asarray(before_values, float), numbers[:, : len(before_values)])
    during = Sample(np.asarray(during_values, float), numbers[:, len(before_values) :])
    if sign:
        before, during = (each.where(np.isfinite(each.values)) for each in (before, during))
    if not (names and len(before.values) and len(during.values)):
        return ()
    versions = {field: is_version_field(field) for field in {name.field for name in names}}
    is_version = np.array([versions[name.field] for name in names])
    known = names.index(segment) if segment in names else None
    if known is not None and not during.within(known).any():
        known = None
    if sign:
        falling = (Sample(-sign * each.values, each.segments) for each in (before, during))
        carriers = carriers_of_fall(next(falling), next(falling), is_version, known)
    else:
        source = carrier_of_surge(before, during, is_version) if known is None else known
        carriers = [] if source is None else [Carrier(source, during.within(source).mean(), False)]
    return tuple(_described(names[each.segment], each, before, during) for each in carriers)


def _numbered(columns: list[pa.Array]) -> tuple[list[Segment], Integers]:
    """The segments in these columns, and for each field each event's place among them, or −1."""
    joined = pa.chunked_array([column.cast(pa.string()) for column in columns], pa.string())
    encoded = pc.dictionary_encode(joined.combine_chunks().fill_null(""))
    distinct = [split_segments(text) for text in encoded.dictionary.to_pylist()]
    names = [Segment(*pair) for pair in sorted({p for each in distinct for p in each.items()})]
    places: dict[tuple[str, str | None], int] = {name: place for place, name in enumerate(names)}
    fields = sorted({name.field for name in names})
    table = [[places.get((field, each.get(field)), -1) for each in distinct] for field in fields]
    numbers = np.array(table, np.int64).reshape(len(fields), len(distinct))
    return names, numbers[:, encoded.indices.to_numpy()]


def _described(name: Segment, carrier: Carrier, before: Sample, during: Sample) -> SegmentChange:
    was, now = before.within(carrier.segment), during.within(carrier.segment)
    # A few testers, or a start that was dated late, do not give a segment a past.
    is_new = was.sum() < FEWEST_EVENTS and 10 * was.mean() < now.mean()
    overall = mean_or(before.values, 0.0)
    level = overall if is_new else mean_or(before.values[was], overall)
    return SegmentChange(
        *name,
        share_of_change=float(carrier.share_of_change),
        before=level,
        after=mean_or(during.values[now], level),
        cause="new" if is_new else "own" if carrier.own else "mix",
        share_before=float(was.mean()),
        share_after=float(now.mean()),
    )
