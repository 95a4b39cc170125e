"""One test for every monitor: steady keys raise no more false alarms than the setting allows."""

import pytest
from scipy.stats import poisson

from crowdshift.producers.simulators import simulate_batches
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.monitors import MONITORS
from crowdshift.streams.settings import EngineSettings

SETTING, KEYS, EVENTS_A_KEY, LEARNING = 2_000, 20, 7_000, 2_800
INDEPENDENT, WITH_HABITS, WANDERING = 1, 2, 4
"""How many times the promised rate is allowed."""

HABITS = {
    "none": (INDEPENDENT, {}),
    "copying": (WITH_HABITS, {"copying": 0.35, "copy_span": 3}),
    "daily": (WITH_HABITS, {"daily_swing": 0.6}),
    "weekly": (WITH_HABITS, {"weekend_shift": -0.3}),
    "wander": (WANDERING, {"wander": 0.12}),
    "repeats": (WITH_HABITS, {"repeaters": 0.003}),
}
DILEMMA = {"changing": 0, "game": "prisoners-dilemma", "algorithm": "groups"}
STEADY = {
    **{
        (monitor, name): (allowed, {"changing": 0, "habits": habits})
        for monitor in ("ratings", "sentiment")
        for name, (allowed, habits) in HABITS.items()
    },
    ("graph", "joins"): (WITH_HABITS, {"nodes": 100, "p": 0.4}),
    ("graph", "samples"): (WITH_HABITS, {"nodes": 50, "p": 0.4, "sample_size": 10}),
    ("game", "little inertia"): (INDEPENDENT, {**DILEMMA, "exploration": 0.99}),
    ("game", "inertia"): (WITH_HABITS, DILEMMA),
    ("sensors", "independent"): (INDEPENDENT, {"changing": 0}),
    ("volume", "cycles"): (INDEPENDENT, {"change": 1}),
}


def test_every_monitor_is_held_to_it():
    assert {monitor for monitor, _ in STEADY} == set(MONITORS)


@pytest.mark.parametrize(("monitor", "case"), STEADY)
def test_steady_keys_keep_the_promise(monitor, case):
    allowed, options = STEADY[monitor, case]
    settings = {"false_alarm_every": SETTING, "volume": {"other_kinds": False}}
    engine = Engine(EngineSettings.of(settings), history_bytes=0)
    batches = simulate_batches(monitor, seed=5, events=KEYS * EVENTS_A_KEY, keys=KEYS, **options)
    alarms = [alarm for batch in batches for alarm in engine.apply(batch).alarms]
    promised = KEYS * (EVENTS_A_KEY - LEARNING) / SETTING
    found = sum(alarm.event > LEARNING for alarm in alarms)
    assert found <= poisson.ppf(0.99, allowed * promised)
