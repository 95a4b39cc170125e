"""The equilibrium alarm beside the default, each set to the same measured rate of false alarms.

python -m benchmarks.game_equilibrium
"""

import numpy as np

from benchmarks.game_alarms import alarm_rounds, joint_play, learners

KEYS, STEADY_ROUNDS, HISTORY = 30, 8_000, 2_000
RATE = 1.0
"""False alarms in 100,000 events. The equilibrium alarm has few more at any setting."""

# Joint play in chicken: its mixed Nash equilibrium, a correlated one, and play that is neither.
MIXED, CORRELATED, DARING = (4, 2, 2, 1), (1, 1, 1, 0), (4, 6, 6, 9)
MOSTLY_DEFECT = (1, 30, 30, 900)
CHICKEN, DILEMMAS = ("chicken", "chicken"), ("prisoners-dilemma", "harmony")


def play_of(inertia, *shares):
    return joint_play(inertia, *shares, actions=2)


MOVES = {
    "chicken: from the mixed equilibrium to too much daring": (play_of(0, MIXED, DARING), CHICKEN),
    "the same, repeated with chance 0.7": (play_of(0.7, MIXED, DARING), CHICKEN),
    "chicken: from too much daring to the equilibrium": (play_of(0, DARING, MIXED), CHICKEN),
    "chicken: from one equilibrium to another": (play_of(0, MIXED, CORRELATED), CHICKEN),
    "dilemma to harmony, and play stays": (play_of(0, MOSTLY_DEFECT, MOSTLY_DEFECT), DILEMMAS),
    "dilemma to harmony, and learners follow": (learners(*DILEMMAS), DILEMMAS),
}


def run(case, random, phases, alarm, setting=100_000):
    """The rounds in which one key alarms."""
    play, games = case
    settings = {"game": {"alarm": alarm}, "false_alarm_every": setting}
    return alarm_rounds(play(random, phases), np.array(games)[phases], **settings)


def false_alarms(alarm, setting, seed):
    """In 100,000 events of the play that comes before each move."""
    random, phases = np.random.default_rng(seed), np.zeros(STEADY_ROUNDS, np.int64)
    runs = [run(case, random, phases, alarm, setting) for case in [*MOVES.values()] * (KEYS)]
    return 1e5 * sum(map(len, runs)) / (len(runs) * 2 * STEADY_ROUNDS)


def matched_setting(alarm):
    """By bisection of its logarithm."""
    low, high = 2.0, 6.0
    for _ in range(7):
        middle = (low + high) / 2
        too_many = false_alarms(alarm, round(10**middle), seed=1) > RATE
        low, high = (middle, high) if too_many else (low, middle)
    return round(10**high)


def main():
    for alarm in ("detector", "equilibrium"):
        setting, random = matched_setting(alarm), np.random.default_rng(3)
        print(f"{alarm}: {false_alarms(alarm, setting, seed=2):.1f} at a setting of {setting:,}")
        print(f"and {false_alarms(alarm, 100_000, seed=2):.1f} at the default")
        print("| move | caught in 1,000 rounds | median delay | alarms a key |")
        for name, case in MOVES.items():
            phases = (np.arange(HISTORY + 1_000) >= HISTORY) * 1
            runs = (run(case, random, phases, alarm, setting) - HISTORY for _ in range(2 * KEYS))
            later = [found[found >= 0] for found in runs]
            delays = [found[0] for found in later if len(found)]
            delay = f"{np.median(delays):.0f}" if delays else ""
            each = np.mean([len(found) for found in later])
            print(f"| {name} | {len(delays) / len(later):.0%} | {delay} | {each:.2f} |")


if __name__ == "__main__":
    main()
