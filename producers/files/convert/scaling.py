"""Settle which scale each rating is on, over any number of chunks of rows, and then apply it."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.jit.decorators import Flags, Floats, Integers, kernel
from crowdshift.producers.files.base.arrays import flags
from crowdshift.producers.files.sorting.order import in_time_order
from crowdshift.producers.files.values.scales import infer_scale
from crowdshift.streams.errors import Rejection, quote
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.scale import USUAL_SCALES, YES_NO, Scale

# Values outside the scale are no outliers if they make up half of this many ratings in a row.
STREAK_WINDOW = 20
MOST_DISTINCT = 2**20


@dataclass(frozen=True)
class Scaling:
    """Which scale each rating is on: a common one, and the keys that differ."""

    scale: Scale | None = None
    """For ratings that have none of their own. With None they are left as they are."""
    inferred: bool = False
    wider: Mapping[str, Scale] = field(default_factory=dict)
    """The keys that need another scale."""
    voting: frozenset[str] | None = None
    """Where votes and numbers are mixed, the keys whose ratings are votes."""

    def apply(self, batch: Batch, on_rejection: Callable[[Rejection], None]) -> Batch:
        """Give each rating its scale, and reject those outside it."""
        unscaled = _unscaled(batch)
        if self.voting is None and not (self.scale and unscaled.any()):
            return batch
        values = batch.numbers("value")
        plain = self.voting is None and not self.wider and unscaled.all()
        if plain and self.scale and self.scale.spans(values).all():
            return batch.with_column("scale", str(self.scale))
        codes, names = batch.codes("scale")
        keep = np.ones(len(batch), np.bool_)

        def reject(rows: Flags, cause: str) -> None:
            keep[rows] = False
            for row in np.flatnonzero(rows).tolist():
                message = f"value: {cause.format(value=values[row])}"
                on_rejection(Rejection("bad_value", message, batch.place(row)))

        def give(rows: Flags, scale: Scale) -> None:
            if str(scale) not in names:
                names.append(str(scale))
            codes[rows] = names.index(str(scale))
            unscaled[rows] = False

        if self.voting is not None:
            voting = _places(batch, list(self.voting)) >= 0
            reject(_votes(batch) & ~voting, "a vote among ratings that are numbers")
            reject(
                unscaled & voting & ~YES_NO.holds(values), "{value:g} among ratings that are votes"
            )
            give(unscaled & voting, YES_NO)
        if self.scale:
            for own in set(self.wider.values()):
                keys = [key for key, each in self.wider.items() if each == own]
                give(unscaled & own.spans(values) & (_places(batch, keys) >= 0), own)
            advice = "; if it belongs, give --scale" if self.inferred else ""
            cause = f"{{value:g}} is outside the scale {self.scale}{advice}"
            reject(unscaled & ~self.scale.spans(values), cause)
            give(unscaled.copy(), self.scale)
        column = pa.DictionaryArray.from_arrays(pa.array(codes, pa.int32(), mask=codes < 0), names)
        return batch.with_column("scale", column).filter(keep)


def infer_scaling(chunks: Iterable[Batch], on_note: Callable[[str], None]) -> Scaling:
    """Infer the scales of the ratings that have none. `chunks` is gone through several times."""
    if not any(_unscaled(chunk).any() for chunk in chunks):
        return Scaling()
    voting = _voting_keys(chunks)

    def numbers() -> Iterator[Batch]:
        for chunk in chunks:
            unscaled = (
                _unscaled(chunk) & (_places(chunk, list(voting)) < 0)
                if voting
                else _unscaled(chunk)
            )
            if unscaled.any():
                yield Batch(chunk.table.select(["kind", "key", "time", "value"])).filter(unscaled)

    values, counts = _tally(chunk.numbers("value") for chunk in numbers())
    if not len(values):
        return Scaling(voting=voting)
    scale = infer_scale(values, counts)
    on_note(f"ratings look like the scale {scale} (--scale sets another)")
    if _zero_may_be_unrated(scale, values, counts):
        on_note(
            f"{counts[values == 0].sum():,} of {counts.sum():,} ratings are 0, which often means "
            "unrated, and would then cause false alarms; --map 0=skip leaves them out"
        )
    wider = (
        _keys_beyond(scale, numbers)
        if counts[_outside(scale, values)].sum() >= STREAK_WINDOW / 2
        else {}
    )
    for key, own in wider.items():
        on_note(f"the ratings of {quote(key)} look like the scale {own}")
    return Scaling(scale, True, wider, voting)


def _zero_may_be_unrated(scale: Scale, values: Floats, counts: Integers) -> bool:
    """Few sites allow 0 stars. Out of ten many do, so there the zeros must outnumber the ones."""
    zeros, ones = counts[values == 0].sum(), counts[values == 1].sum()
    common = scale.high == 5 or (scale.high == 10 and zeros > max(3 * ones, counts.sum() / 20))
    return bool(scale.low == 0 and zeros and common)


def needs_a_scale(batch: Batch) -> bool:
    """Whether a rating with no scale is beyond the widest of the usual ones."""
    return bool((_unscaled(batch) & ~USUAL_SCALES[-1].spans(batch.numbers("value"))).any())


def _unscaled(batch: Batch) -> Flags:
    """The ratings that have no scale."""
    ratings = batch.among("kind", ["rating"])
    return ratings & flags(batch.column("scale").is_null()) if batch.has("scale") else ratings


def _votes(batch: Batch) -> Flags:
    return batch.among("scale", [str(YES_NO)])


def _places(batch: Batch, keys: Sequence[str]) -> Integers:
    """Where each row's key is among `keys`, or -1."""
    found = pc.index_in(batch.column("key"), pa.array(keys, pa.string()))
    return np.array(found.fill_null(-1), np.int64)


def _count_keys(counts: Counter[str], batch: Batch, rows: Flags) -> None:
    keys, found = pc.value_counts(batch.column("key").filter(rows)).flatten()
    counts.update(dict(zip(keys.to_pylist(), found.to_pylist(), strict=True)))


def _tally(ratings: Iterable[Floats]) -> tuple[Floats, Integers]:
    values, counts = np.empty(0), np.empty(0, np.int64)
    for more in ratings:
        if len(values) > MOST_DISTINCT:
            # So many distinct values keep to no levels, and only their range matters.
            values = values.round(3)
        distinct, times = (each.to_numpy() for each in pc.value_counts(more).flatten())
        values, places = np.unique(np.append(values, distinct), return_inverse=True)
        counts = np.bincount(places, np.append(counts, times)).astype(np.int64)
    return values, counts


def _voting_keys(chunks: Iterable[Batch]) -> frozenset[str] | None:
    """The keys whose ratings are mostly votes, spelled as words or as 0 and 1."""
    if not any(_votes(chunk).any() for chunk in chunks):
        return None
    words, digits, others = Counter[str](), Counter[str](), Counter[str]()
    for chunk in chunks:
        unscaled, binary = _unscaled(chunk), YES_NO.holds(chunk.numbers("value"))
        _count_keys(words, chunk, _votes(chunk))
        _count_keys(digits, chunk, unscaled & binary)
        _count_keys(others, chunk, unscaled & ~binary)
    return frozenset(k for k in words if words[k] >= others[k] or digits[k] > 10 * others[k])


def _outside(scale: Scale, values: Floats) -> Flags:
    return (values >= 0) & (values <= 10) & ~scale.spans(values)


def _keys_beyond(scale: Scale, numbers: Callable[[], Iterator[Batch]]) -> dict[str, Scale]:
    """Keys with a streak of ratings outside the scale, each with a scale that fits.

    A bomb of zeros, or one product rated out of ten, is rare in a large file but no typing error.
    """
    outliers = Counter[str]()
    for chunk in numbers():
        _count_keys(outliers, chunk, _outside(scale, chunk.numbers("value")))
    suspects = sorted(key for key, count in outliers.items() if count >= STREAK_WINDOW / 2)
    if not suspects:
        return {}

    def of_suspects(chunk: Batch) -> Batch:
        values = chunk.numbers("value")
        usable = _outside(scale, values) | scale.spans(values)
        return chunk.filter(usable & (_places(chunk, suspects) >= 0))

    # A test for each usual scale, best first, and whether each key has passed it so far.
    tests = [(usual, usual.holds) for usual in USUAL_SCALES]
    tests += [(usual, usual.spans) for usual in USUAL_SCALES]
    ends = np.array([scale.low, scale.high], np.float64)
    passed = np.array([np.full(len(suspects), test(ends).all()) for _, test in tests])
    recent = np.zeros(len(suspects), np.int64)
    has_streak = np.zeros(len(suspects), np.bool_)
    for batch in in_time_order(map(of_suspects, numbers())):
        keys, values = _places(batch, suspects), batch.numbers("value")
        for row, (_, test) in zip(passed, tests, strict=True):
            row[keys[~test(values)]] = False
        _find_streaks(keys, _outside(scale, values), recent, has_streak)
    return {
        suspects[key]: tests[int(passed[:, key].argmax())][0]
        for key in np.flatnonzero(has_streak & passed.any(axis=0)).tolist()
    }


@kernel
def _find_streaks(keys: Integers, outside: Flags, recent: Integers, has_streak: Flags) -> None:
    """Set has_streak[key] once half of any `STREAK_WINDOW` ratings in a row are `outside`.

    `recent` has a bit for each of a key's last ratings:
    recent ← (2 · recent + outside) mod 2^STREAK_WINDOW.
    """
    for row in range(len(keys)):
        key = keys[row]
        bits = recent[key] = (2 * recent[key] + int(outside[row])) % (1 << STREAK_WINDOW)
        count = 0
        while bits:
            bits &= bits - 1
            count += 1
        if 2 * count >= STREAK_WINDOW:
            has_streak[key] = True
