"""Learns the habits that make a steady crowd's events depend on each other.

A detector that takes events for independent draws mistakes these for changes:

- `copying`: people repeat one of the last few events. A player's inertia is the same thing.
- `cycles`: the mean follows the hour of the day, or the day of the week. `shape` learns
  which levels that moves.
- `wander`: the mean strays and comes back.
- `repeats`: one person gives the same opinion many times.

Repeats are left out. The other three go into a `forecast` of the next event, against which the
detector weighs its alternatives, so a habit costs no more delay than it must. An incident must not
pass for a habit, so each is bounded, and is learnt only from calm stretches or from several cycles.
"""

from crowdshift.estimators.detection.habits.repeats import RECENT_USERS, first_opinions
from crowdshift.estimators.detection.habits.state import HABITS, LEARNING_FROM, NO_HABITS
from crowdshift.estimators.detection.habits.summary import LearntHabits, learnt_habits

__all__ = [
    "HABITS",
    "LEARNING_FROM",
    "NO_HABITS",
    "RECENT_USERS",
    "LearntHabits",
    "first_opinions",
    "learnt_habits",
]
