"""Follows each key's ratings with the social learning filter, and says when they change."""

from collections.abc import Iterator
from copy import copy
from functools import cache
from typing import Any, Self

import numpy as np
import pyarrow as pa

from crowdshift.estimators.detection.categorical import make_design
from crowdshift.estimators.social_learning import SocialLearningModel, herds, qualities
from crowdshift.estimators.social_learning.ratings import usual_model
from crowdshift.jit.decorators import Floats, Integers
from crowdshift.streams.errors import InputError
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.scale import MOST_LEVELS, YES_NO, Scale
from crowdshift.streams.keys.records import KeyRecords
from crowdshift.streams.monitors.base import (
    ESTIMATE,
    EVIDENCE,
    TRACKING_ERROR,
    TRUTH,
    Arrivals,
    Finding,
    Fitted,
    Gauge,
    Monitor,
    Reading,
    Refusal,
)
from crowdshift.streams.monitors.charts import Curve, Distributions, Mean, Tally
from crowdshift.streams.monitors.habits import habit_readings
from crowdshift.streams.monitors.ratings.detector_rule import DetectorRule
from crowdshift.streams.monitors.ratings.learning import learn
from crowdshift.streams.monitors.ratings.options import RatingsOptions
from crowdshift.streams.monitors.ratings.policy_rule import PolicyRule
from crowdshift.streams.monitors.ratings.reputation import Reputations, reputation_readings
from crowdshift.streams.monitors.ratings.rule import AlarmRule, RuleAlarm
from crowdshift.streams.monitors.ratings.scales import WIDEST, scale_rows
from crowdshift.streams.monitors.ratings.screening import StatedScales
from crowdshift.streams.monitors.ratings.summary import is_only_finer, level_names, summarise
from crowdshift.streams.monitors.ratings.tracking import Ratings, Tracker, key_dtype
from crowdshift.streams.monitors.tuning import Tuning

DEFAULT_STEP = 0.02

BELIEF = Gauge("crowdshift_belief", "The public belief in each quality, from 1 up.", ("state",))
HERDING = Gauge(
    "crowdshift_herding",
    "1 if the key's raters copy each other, or by a configured model would now.",
)
MEAN_RATING = Gauge("crowdshift_mean_rating", "The mean rating since the last change.")


class RatingsMonitor(Monitor):
    """Monitors ratings, and alarms when the share of each level changes.

    The social learning filter estimates each key's quality. Alarms come from the categorical
    detector or, if configured, from the monograph's optimal stopping policy.
    """

    name = "ratings"
    kinds = ("rating",)
    options_model = RatingsOptions
    state_version = 2
    headline = "Mean rating"
    measures = "opinion"
    noun = "ratings"
    sums = 3
    copies_quickly = True

    def __init__(self, tuning: Tuning, options: RatingsOptions) -> None:
        self._options = options
        self._scales = StatedScales(tuning, options)
        self._widest = scale_rows([self._scales.configured or WIDEST])
        self._models = (
            {options.model.scale.levels: options.model.build()}
            if options.model
            else _usual_models()
        )
        model = next(iter(self._models.values()))
        relative_qualities = qualities(model, np.linspace(0, 1, model.actions))
        self._tracker = Tracker(model.prior, relative_qualities, tuning.step or DEFAULT_STEP)
        self._rule = self._make_rule(tuning, model)
        self._keys = KeyRecords(key_dtype(options.alarm, self._rule.state))
        self._reputations = Reputations(self._models)

    def _make_rule(self, tuning: Tuning, model: SocialLearningModel) -> AlarmRule:
        options = self._options
        if options.alarm == "detector":
            design = make_design(tuning.false_alarm_every, options.least_effect)
            # With no independent raters, nothing would be left to watch.
            can_discount = 0 < model.independent < 1 and model.signals.shape[1] == model.actions
            discount = options.discount_herds and options.model is not None and can_discount
            return DetectorRule(design, self._tracker, self._models, discount)
        if not options.model or model.states != 2:
            raise InputError(
                'in [ratings], alarm = "policy" needs a model of two states; '
                "leave alarm unset and learn one with `crowdshift fit --set ratings.fit_states=2`"
            )
        costs = (options.delay_cost, options.false_alarm_cost)
        return PolicyRule(model, options.model.scale, self._tracker, *costs)

    def retuned(self, tuning: Tuning, options: RatingsOptions) -> Self:
        view = copy(self)
        if isinstance(self._rule, DetectorRule):
            design = make_design(tuning.false_alarm_every, options.least_effect)
            view._rule = self._rule.retuned(design)
        return view

    def screen(self, batch: Batch) -> list[Refusal]:
        return self._scales.screen(batch)

    def reserve(self, rows: int) -> None:
        # A field of a lone record would count as contiguous, and have its kernels compiled again.
        self._keys.reserve(max(rows, 2))
        self._rule.reserve(max(rows, 2))
        self._reputations.reserve(rows)

    def apply(self, arrivals: Arrivals) -> list[Finding]:
        batch = arrivals.batch
        in_flows = self._reputations.in_flows(batch, arrivals.rows)
        scales = self._widest.repeat(0 if in_flows is None else len(batch), axis=0)
        ratings = Ratings(
            arrivals.rows,
            arrivals.counts,
            arrivals.key_hashes() if self._options.model else np.zeros(0, np.uint64),
            batch.times,
            batch.numbers("value"),
            batch.numbers("truth"),
            scales,
            not self.alarms_only,
        )
        changes = self._rule.run(self._keys.array, batch, ratings, *self._scales.of(batch))
        scaled = ((change, self._scale_of(arrivals.rows[change.event])) for change in changes)
        findings = [
            _finding(change, scale)
            for change, scale in scaled
            if change.summary or not is_only_finer(change.before, change.after, scale)
        ]
        self._reputations.apply(arrivals, ratings.values, in_flows, scales)
        if arrivals.tallies is not None:
            arrivals.tallies.append(_tally(ratings, batch.has("truth")))
        return findings

    def _scale_of(self, row: int) -> Scale:
        key = self._keys.array[row]
        return Scale(float(key["low"]), float(key["high"]), int(key["levels"]))

    def describe(self, row: int) -> dict[str, Any]:
        key, scale = self._keys.array[row], self._scale_of(row)
        if not scale.levels:
            return {}
        model = self._models[scale.levels]
        belief, habits = key["belief"][: model.states], self._rule.habits(self._keys.array, row)
        # The assumed model says nothing of the key's own raters.
        by_model = self._options.model is not None and herds(model, belief)
        return {
            "scale": str(scale),
            "mean_rating": float(key["mean"]),
            "belief": belief.tolist(),
            "qualities": (
                scale.low + (scale.high - scale.low) * self._tracker.relative_qualities
            ).tolist(),
            "estimate": float(key["estimate"]),
            **({"truth": float(key["truth"])} if key["has_truth"] else {}),
            "tracking_error": float(key["error"]),
            "tracking_error_against": "truth" if key["has_truth"] else "prediction",
            "herding": bool(habits and habits["copying"]) or by_model,
            **({"habits": habits} if habits else {}),
            "model": "configured" if self._options.model else "assumed",
            "surprises": int(key["surprises"]),
            "evidence": float(self._rule.evidence(self._keys.array, int(row))),
            **self._reputations.describe(int(row)),
        }

    def readings(self, row: int) -> Iterator[Reading]:
        if not (state := self.describe(row)):
            return
        yield Reading(TRACKING_ERROR, state["tracking_error"], (state["tracking_error_against"],))
        yield Reading(ESTIMATE, state["estimate"])
        if "truth" in state:
            yield Reading(TRUTH, state["truth"])
        yield Reading(EVIDENCE, state["evidence"])
        yield Reading(MEAN_RATING, state["mean_rating"])
        yield Reading(HERDING, float(state["herding"]))
        if "habits" in state:
            yield from habit_readings(state["habits"])
        for number, share in enumerate(state["belief"], start=1):
            yield Reading(BELIEF, share, (str(number),))
        yield from reputation_readings(state)

    def estimate(self, row: int) -> float | None:
        key = self._keys.array[row]
        return float(key["mean"]) if key["levels"] else None

    def curve(self, row: int, events: Floats, sums: Floats, alarm: Alarm | None) -> Curve:
        headline = "Share of positive ratings" if self._scale_of(row) == YES_NO else self.headline
        return Curve(headline, Mean(sums[0], events), Mean(sums[1], sums[2]))

    def span(self, alarm: Alarm) -> float:
        scale = Scale.parse(alarm.details["scale"])
        return scale.high - scale.low

    def distributions(self, alarm: Alarm) -> Distributions:
        details = alarm.details
        labels = level_names(Scale.parse(details["scale"]))
        shares = details["shares_before"], details["shares_after"]
        return Distributions("Share of ratings", labels, *shares)

    def save(self, rows: Integers) -> pa.Table:
        table = self._keys.save(rows)
        for name, column in (self._rule.save(rows) | self._reputations.save(rows)).items():
            table = table.append_column(name, column)
        return table

    def restore(self, rows: Integers, saved: pa.Table, version: int) -> None:
        if version < 2:
            saved = saved.append_column("carried", pa.array(np.zeros(len(rows), np.float32)))
        self._keys.restore(rows, saved)
        self._rule.restore(rows, saved)
        self._reputations.restore(rows, saved)

    def drop(self, rows: Integers) -> None:
        self._keys.drop(rows)
        self._rule.drop(rows)
        self._reputations.drop(rows)

    def state_settings(self) -> dict[str, Any]:
        # A refitted model of the same shape may take over: beliefs soon adjust to it.
        model = self._options.model
        shape = f"{len(model.signals)} states on {model.scale}" if model else "none"
        return {"alarm": self._options.alarm, "model": shape}

    @classmethod
    def fit(cls, history: Batch, tuning: Tuning, options: RatingsOptions) -> Fitted:
        return learn(history, StatedScales(tuning, options).configured, options)


@cache
def _usual_models() -> dict[int, SocialLearningModel]:
    return {levels: usual_model(levels) for levels in range(2, MOST_LEVELS + 1)}


def _tally(ratings: Ratings, has_truth: bool) -> Tally:
    if not has_truth:
        return Tally(ratings.values[None])
    known = np.isfinite(ratings.truths)
    return Tally(np.array([ratings.values, np.where(known, ratings.truths, 0), known]))


def _finding(change: RuleAlarm, scale: Scale) -> Finding:
    return Finding(
        index=change.event,
        change_time=change.time,
        before=round(float(change.before @ scale.values), 12),
        after=round(float(change.after @ scale.values), 12),
        summary=change.summary or summarise(change.before, change.after, scale),
        details={
            "scale": str(scale),
            "shares_before": change.before.round(4).tolist(),
            "shares_after": change.after.round(4).tolist(),
        },
    )
