"""The alarms of `alarm = "regime"`: switches of regime, as the mean-field filter sees them."""

from typing import Any, Self

import numpy as np

from crowdshift.estimators.diffusion.switches import (
    SWITCH_TEST_DTYPE,
    SwitchDesign,
    evidence_of_switch,
    find_switches,
)
from crowdshift.estimators.diffusion.tracking import Posts
from crowdshift.jit.decorators import Floats, Integers
from crowdshift.streams.errors import InputError
from crowdshift.streams.keys.records import KeyRecords
from crowdshift.streams.monitors.base import Finding
from crowdshift.streams.monitors.sentiment.options import SentimentOptions
from crowdshift.streams.monitors.sentiment.summary import mean_sentiment, summarise
from crowdshift.streams.monitors.tuning import Tuning


class RegimeAlarms:
    """Each key's test for a switch of regime, and the wording of its alarms."""

    def __init__(self, tuning: Tuning, options: SentimentOptions) -> None:
        if not (model := options.model) or len(model.costs) < 2:
            raise InputError(
                'sentiment.alarm = "regime" needs a model with two regimes or more: write one '
                "under [sentiment.model], or first run crowdshift fit with fit_regimes = 2 and "
                "without this setting"
            )
        self._names = model.names
        # An adopter keeps the opinion for 1 / recovery sweeps, which sets the crowd's pace.
        settling_posts = model.posts_per_sweep / model.recovery
        self._design = SwitchDesign(tuning.false_alarm_every, options.least_effect, settling_posts)
        self.records = KeyRecords([("switch", SWITCH_TEST_DTYPE)])

    def retuned(self, tuning: Tuning, options: SentimentOptions) -> Self:
        """A view of the same tests under other settings."""
        view = type(self)(tuning, options)
        view.records = self.records
        return view

    def new_trace(self, events: int) -> Floats:
        """Room for the filter to write the regimes' probabilities around each event."""
        return np.empty((events, 2, len(self._names)))

    def apply(
        self, posts: Posts, times: Integers, regimes: Floats, indices: Integers
    ) -> list[Finding]:
        """Test every event. `indices` are the events' places among the arrivals."""
        tests = self.records.array["switch"]
        switches = find_switches(self._design, tests, posts.rows, posts.labels, times, regimes)
        return [self._finding(int(indices[switch["event"]]), switch) for switch in switches]

    def describe(self, row: int) -> dict[str, Any]:
        """The fields of a state line that follow from the alarms."""
        test = self.records.array["switch"][row]
        return {
            "mean_sentiment": mean_sentiment(test["counts"] / max(test["counts"].sum(), 1)),
            "evidence": evidence_of_switch(self._design, test),
        }

    def _finding(self, index: int, switch: np.void) -> Finding:
        old, new = self._names[switch["old"]], self._names[switch["new"]]
        before, after = switch["before"], switch["after"]
        return Finding(
            index=index,
            change_time=int(switch["change_time"]),
            before=mean_sentiment(before),
            after=mean_sentiment(after),
            summary=f"Regime switched from {old} to {new}. {summarise(before, after)}",
            details={
                "regime_before": old,
                "regime_after": new,
                "shares_before": before.round(4).tolist(),
                "shares_after": after.round(4).tolist(),
            },
        )
