"""Notices a shift in joint play, by giving rounds to the categorical detector.

Players have inertia and learners go round in slow cycles, so rounds are not independent events.

- `state`: the views of play, each of which turns a round into one category.
- `inertia`: learns how many rounds are worth one independent one.
- `sampling`: spaces the detector's rounds by that, and tells its habits the copying that remains.
- `trial`: tells a shift from a lapse, on a key whose play has hardly ever switched.
- `step`: one round, through all of these.
- `equilibrium`: the other alarm, for play that leaves or reaches the correlated equilibria.

The constants come from simulation; benchmarks/game_alarms.py measures the result.
"""
