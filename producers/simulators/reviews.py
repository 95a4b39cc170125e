"""A month of app reviews with text, version and country. Some apps have a fault for a while."""

from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import NamedTuple

import numpy as np

from crowdshift.jit.decorators import Floats
from crowdshift.producers.simulators import review_texts
from crowdshift.producers.simulators.base import BATCH_EVENTS, START, Run, changing_keys, key_names
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.segments import join_segments
from crowdshift.streams.times import DAY

APPS = ("night-reader", "recipe-box", "trail-maps", "budget-book", "photo-vault", "word-garden")
DAYS = 34
COUNTRIES = {"US": 0.38, "GB": 0.2, "IN": 0.16, "CA": 0.12, "AU": 0.08, "NZ": 0.06}
_RELEASE_DAYS = np.array([-30.0, 4, 14, 20, 28])
"""When each version comes out. The first is the one that everybody has at the start."""
_UPDATE_DAYS = 0.6
"""The mean time that people take to update."""
_STARS = np.arange(1, 6)
_USUAL_SHARES = np.array([0.07, 0.04, 0.09, 0.24, 0.56])
_COMPLAINT_SHARES = np.array([0.68, 0.24, 0.08, 0, 0])


class Fault(NamedTuple):
    """What goes wrong: in one version for as long as people run it, or in a country for some days.

    Of those who meet it, the share `complaining` write about it in place of their usual review,
    and `extra` times as many people as usual write only to complain.
    """

    complaints: Sequence[str]
    complaining: float
    extra: float = 0
    release: int | None = None
    country: str | None = None
    days: tuple[float, float] = (0, DAYS)


FAULTS = (
    Fault(review_texts.NO_DARK_MODE, complaining=0.5, extra=2, release=2),
    Fault(review_texts.CARD_DECLINED, complaining=0.8, country="NZ", days=(18, 25)),
    Fault(review_texts.LOGIN_LOOP, complaining=0.35, extra=0.3, release=4),
)
"""The apps that change take these in turn. No release comes to mend the last."""


def generate_reviews(run: Run, changing: float) -> Iterator[Batch]:
    """Yield the reviews of `run.keys` apps, of which the share `changing` have a fault."""
    random, faults = np.random.default_rng(run.seed), cycle(FAULTS)
    names = key_names(APPS, min(run.keys, run.events))
    apps = [
        _app(random, name, len(range(key, run.events, run.keys)), next(faults) if changes else None)
        for key, (name, changes) in enumerate(
            zip(names, changing_keys(len(names), changing), strict=True)
        )
    ]
    reviews = Batch.concat(apps)
    yield from reviews.take(np.argsort(reviews.times, kind="stable")).pieces(BATCH_EVENTS)


def _app(random: np.random.Generator, name: str, events: int, fault: Fault | None) -> Batch:
    """One app's reviews. `truth` is the mean rating that is to be expected at each time."""
    fault = fault or Fault((), complaining=0)
    # Reviews are drawn from a larger crowd, in which those who meet the fault write more often.
    crowd = events * int(np.ceil(4 * (1 + fault.extra)))
    days = random.uniform(0, DAYS, crowd)
    releases = np.searchsorted(_RELEASE_DAYS, days - random.exponential(_UPDATE_DAYS, crowd)) - 1
    countries = random.choice(list(COUNTRIES), crowd, p=list(COUNTRIES.values()))
    meets = (fault.days[0] <= days) & (days < fault.days[1])
    meets &= releases == fault.release if fault.country is None else countries == fault.country
    weights = 1.0 + fault.extra * meets
    writers = random.choice(crowd, events, replace=False, p=weights / weights.sum())

    chance = (fault.complaining + fault.extra) / (1 + fault.extra)
    complains = meets[writers] & (random.random(events) < chance)
    usual, angry = (random.choice(_STARS, events, p=p) for p in (_USUAL_SHARES, _COMPLAINT_SHARES))
    stars, major = np.where(complains, angry, usual), random.integers(2, 9)
    return Batch.of(
        kind="rating",
        key=name,
        time=START + (days[writers] * DAY).astype(np.int64),
        value=stars * 1.0,
        truth=_expected_stars(fault, days[writers]).round(6),
        text=[
            review_texts.write_review(random, given, fault.complaints if complaint else ())
            for given, complaint in zip(stars.tolist(), complains.tolist(), strict=True)
        ],
        segments=[
            join_segments({"version": f"{major}.{release}", "country": country})
            for release, country in zip(releases[writers], countries[writers], strict=True)
        ],
    )


def _expected_stars(fault: Fault, days: Floats) -> Floats:
    if fault.release is None:
        meeting = np.full(len(days), COUNTRIES.get(fault.country or "", 0))
    else:
        # The share who have updated to a release or beyond, less that of the next release.
        outs = np.append(_RELEASE_DAYS, np.inf)[fault.release : fault.release + 2, None]
        updated = -np.expm1(-np.maximum(days - outs, 0) / _UPDATE_DAYS)
        meeting = updated[0] - updated[1]
    meeting *= (fault.days[0] <= days) & (days < fault.days[1])
    share = meeting * (fault.complaining + fault.extra) / (1 + meeting * fault.extra)
    expected: Floats = (1 - share) * (_USUAL_SHARES @ _STARS) + share * (_COMPLAINT_SHARES @ _STARS)
    return expected
