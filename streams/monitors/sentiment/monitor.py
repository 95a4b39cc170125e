"""Follows how far an opinion has spread in each topic, and says when its posts' labels change."""

from collections.abc import Iterator
from copy import copy
from typing import Any, Self

import numpy as np
import pyarrow as pa

from crowdshift.estimators.detection.categorical import (
    make_design,
)
from crowdshift.estimators.diffusion.bank import BANDS, DEFAULT_STEP, States, label_chances
from crowdshift.jit.decorators import Flags, Floats, Integers
from crowdshift.streams.errors import printable
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.sentiment import (
    LABEL_RULE,
    LABEL_WORDS,
    NO_CONTENT,
    confusion_matrix,
)
from crowdshift.streams.keys.records import KeyRecords, columns_of
from crowdshift.streams.monitors.base import (
    ESTIMATE,
    EVIDENCE,
    TRACKING_ERROR,
    Arrivals,
    Finding,
    Fitted,
    Gauge,
    Monitor,
    Reading,
    Refusal,
    refuse,
)
from crowdshift.streams.monitors.charts import Curve, Distributions, Mean, Tally
from crowdshift.streams.monitors.habits import habit_readings
from crowdshift.streams.monitors.sentiment.detector_alarms import DetectorAlarms
from crowdshift.streams.monitors.sentiment.learning import learn
from crowdshift.streams.monitors.sentiment.options import SentimentOptions
from crowdshift.streams.monitors.sentiment.posts import (
    are_signals,
    are_unscored,
    posts_of,
    scorers_of,
)
from crowdshift.streams.monitors.sentiment.regime_alarms import RegimeAlarms
from crowdshift.streams.monitors.sentiment.summary import mean_sentiment
from crowdshift.streams.monitors.tuning import Tuning

INFECTED = Gauge(
    "crowdshift_infected_link_probability",
    "The chance that a link leads to an adopter: estimate, its 90% interval, and any truth.",
    ("series",),
)
REGIME = Gauge("crowdshift_regime_probability", "The probability of each regime.", ("regime",))
LABEL_SHARE = Gauge("crowdshift_label_share", "A label's share of recent posts.", ("label",))
MODEL_TRUST = Gauge("crowdshift_model_trust", "The configured model's weight in the estimate.")


class SentimentMonitor(Monitor):
    """Monitors labelled posts, and alarms when the share of each label changes.

    The diffusion filter estimates how far each key's opinion has spread. Alarms come from the
    categorical detector or, with `alarm = "regime"`, from the filter.
    """

    name = "sentiment"
    kinds = ("sentiment", "signal")
    options_model = SentimentOptions
    state_version = 2
    headline = "Mean sentiment"
    measures = "opinion"
    noun = "posts"
    sums = 2
    copies_quickly = True

    def __init__(self, tuning: Tuning, options: SentimentOptions) -> None:
        self._model, self._messages = options.model, options.messages
        self._bank = options.bank(tuning.step or DEFAULT_STEP)
        self._filters = {name: KeyRecords(dtype) for name, dtype in self._bank.layout.items()}
        self._detectors = DetectorAlarms(
            make_design(tuning.false_alarm_every, options.least_effect)
        )
        self._switches = RegimeAlarms(tuning, options) if options.alarm == "regime" else None
        self._alarm_store = self._switches.records if self._switches else self._detectors

    @property
    def _states(self) -> States:
        return {name: store.array for name, store in self._filters.items()}

    def retuned(self, tuning: Tuning, options: SentimentOptions) -> Self:
        view = copy(self)
        design = make_design(tuning.false_alarm_every, options.least_effect)
        view._detectors = self._detectors.retuned(design)
        view._switches = self._switches.retuned(tuning, options) if self._switches else None
        return view

    def screen(self, batch: Batch) -> list[Refusal]:
        values, signals = batch.numbers("value"), are_signals(batch)
        unlabelled = ~signals & np.isnan(values)
        wrong = ~signals & ~unlabelled & ~np.isin(values, (-1, 0, 1))
        faults, errors = batch.codes("scorer_error")
        failed = unlabelled & (faults >= 0)
        empty = unlabelled & ~failed & ~are_unscored(batch)
        written = np.array(batch.column("text").is_valid(), np.bool_)
        return [
            *(
                Refusal(index, "scorer_failed", f"scorer: {printable(errors[faults[index]])}")
                for index in np.flatnonzero(failed).tolist()
            ),
            *self._screen_confusions(batch, ~signals & ~unlabelled & ~wrong),
            *refuse(empty & written, "bad_value", "value: missing, and the text was not scored"),
            *refuse(empty & ~written, "bad_value", NO_CONTENT),
            *refuse(wrong, "bad_value", f"value: not {LABEL_RULE}"),
            *refuse(signals & ~np.isfinite(values), "bad_value", "value: a signal needs a number"),
        ]

    def _screen_confusions(self, batch: Batch, labelled: Flags) -> Iterator[Refusal]:
        codes, confusions = batch.codes("scorer_confusion")
        for code, written in enumerate(confusions):
            try:
                label_chances(self._messages, confusion_matrix(written))
            except ValueError as error:
                yield from refuse(
                    labelled & (codes == code), "bad_value", f"scorer_confusion: {error}"
                )

    def reserve(self, rows: int) -> None:
        for store in (*self._filters.values(), self._alarm_store):
            store.reserve(rows)

    def apply(self, arrivals: Arrivals) -> list[Finding]:
        unscored = are_unscored(arrivals.batch)
        if arrivals.tallies is not None:
            labelled = ~unscored & ~are_signals(arrivals.batch)
            values = np.where(labelled, arrivals.batch.numbers("value"), 0)
            arrivals.tallies.append(Tally(np.array([values, labelled])))
        if unscored.any():
            self._bank.start(self._states, arrivals.rows[unscored])
            np.add.at(self._filters["key"].array["unscored"], arrivals.rows[unscored], 1)
        if unscored.all():
            return []
        kept = np.flatnonzero(~unscored)
        batch, rows = arrivals.batch.filter(~unscored), arrivals.rows[kept]
        posts = posts_of(batch, rows, self._model.readings if self._model else (1,))
        regimes = self._switches.new_trace(len(rows)) if self._switches else None
        self._bank.run(self._states, posts, scorers_of(batch), regimes)
        if (signals := posts.labels < 0).any():
            keys, latest_first = self._filters["key"].array, np.flatnonzero(signals)[::-1]
            heard, latest, counts = np.unique(
                rows[latest_first], return_index=True, return_counts=True
            )
            keys["signals"][heard] += counts
            keys["last_signal"][heard] = batch.numbers("value")[latest_first[latest]]
        if self._switches and regimes is not None:
            return self._switches.apply(posts, batch.times, regimes, kept)
        places = np.flatnonzero(~signals)
        return self._detectors.apply(arrivals, kept[places], posts.labels[places])

    def describe(self, row: int) -> dict[str, Any]:
        key, belief = self._filters["key"].array[row], self._bank.belief(self._states, row)
        watched = self._switches.describe(row) if self._switches else self._detectors.describe(row)
        names = self._model.names if self._model else BANDS
        state = {
            "posts": int(key["posts"]),
            "unscored": int(key["unscored"]),
            "mean_sentiment": watched["mean_sentiment"],
            "estimate": mean_sentiment(key["label_shares"]),
            "label_shares": dict(zip(LABEL_WORDS, key["label_shares"].tolist(), strict=True)),
            "infected_link_probability": belief.estimate,
            "interval": [belief.low, belief.high],
            "regime": names[int(belief.regimes.argmax())],
            "regime_probabilities": dict(zip(names, belief.regimes.tolist(), strict=True)),
            **({"truth": float(key["truth"])} if key["has_truth"] else {}),
            "tracking_error": float(key["error"]),
            "tracking_error_against": "truth" if key["has_truth"] else "prediction",
            "signals": int(key["signals"]),
            **({"last_signal": float(key["last_signal"])} if key["signals"] else {}),
            "evidence": watched["evidence"],
            **({"habits": watched["habits"]} if "habits" in watched else {}),
            "model": "configured" if self._model else "assumed",
        }
        if self._model:
            degrees = map(str, sorted(self._model.degrees))
            state["model_trust"] = 1 - float(key["model_doubt"])
            state["infected_by_degree"] = dict(zip(degrees, belief.infected.tolist(), strict=True))
        return state

    def readings(self, row: int) -> Iterator[Reading]:
        state = self.describe(row)
        yield Reading(TRACKING_ERROR, state["tracking_error"], (state["tracking_error_against"],))
        yield Reading(ESTIMATE, state["estimate"])
        yield Reading(EVIDENCE, state["evidence"])
        yield Reading(INFECTED, state["infected_link_probability"], ("estimate",))
        for end, value in zip(("low", "high"), state["interval"], strict=True):
            yield Reading(INFECTED, value, (end,))
        if "truth" in state:
            yield Reading(INFECTED, state["truth"], ("truth",))
        for gauge, field in ((REGIME, "regime_probabilities"), (LABEL_SHARE, "label_shares")):
            for name, share in state[field].items():
                yield Reading(gauge, share, (name,))
        if "habits" in state:
            yield from habit_readings(state["habits"])
        if self._model:
            yield Reading(MODEL_TRUST, state["model_trust"])

    def estimate(self, row: int) -> float | None:
        return mean_sentiment(self._filters["key"].array[row]["label_shares"])

    def curve(self, row: int, events: Floats, sums: Floats, alarm: Alarm | None) -> Curve:
        return Curve(self.headline, Mean(sums[0], sums[1]))

    def span(self, alarm: Alarm) -> float:
        return max(LABEL_WORDS.values()) - min(LABEL_WORDS.values())

    def distributions(self, alarm: Alarm) -> Distributions:
        shares = alarm.details["shares_before"], alarm.details["shares_after"]
        return Distributions("Share of posts", list(LABEL_WORDS), *shares)

    def save(self, rows: Integers) -> pa.Table:
        filters = columns_of(*(store.save(rows) for store in self._filters.values()))
        if self._switches:
            return pa.table(filters | columns_of(self._switches.records.save(rows)))
        return pa.table(filters | self._detectors.save(rows))

    def restore(self, rows: Integers, saved: pa.Table, version: int) -> None:
        for store in self._filters.values():
            store.restore(rows, saved)
        # State that was saved under the other `alarm` keeps its filters, and is watched afresh.
        if ("switch.held" in saved.column_names) == bool(self._switches):
            self._alarm_store.restore(rows, saved)

    def drop(self, rows: Integers) -> None:
        for store in (*self._filters.values(), self._alarm_store):
            store.drop(rows)

    def state_settings(self) -> dict[str, Any]:
        # A refitted model of the same shape may take over: beliefs soon adjust to it.
        model = self._model
        shape = f"{len(model.costs)} regimes, {len(model.degrees)} degrees" if model else "none"
        return {"model": shape}

    @classmethod
    def fit(cls, history: Batch, tuning: Tuning, options: SentimentOptions) -> Fitted:
        return learn(history, options)
