"""What a group gains when its raters reveal their signals for longer (monograph section 2.2.4)."""

from itertools import product

import numpy as np
from matplotlib.figure import Figure

from crowdshift.estimators.social_learning import (
    PatientRaters,
    Raters,
    SocialLearningModel,
    delayed_herding,
)
from crowdshift.jit.decorators import Flags
from crowdshift.studies.base import Check, Study

_ACCURACY, _DISCOUNT = 0.7, 0.95
_CROWDS, _RATERS = 10_000, 160
# A prior just off a half keeps myopic raters clear of ties.
_PRIOR = np.array([0.51, 0.49])
_MYOPIC_BARRIERS = 1, 2
"""Myopic raters herd once the first action leads by 1, or trails by 2."""
_SIGNALS = [[_ACCURACY, 1 - _ACCURACY], [1 - _ACCURACY, _ACCURACY]]
_MODEL = SocialLearningModel(np.eye(2), _SIGNALS, 1 - np.eye(2), prior=_PRIOR)


def _run(figure: Figure) -> list[Check]:
    policy = delayed_herding(_MODEL, _DISCOUNT)
    patient, myopic = _errors(PatientRaters(policy, _CROWDS)), _errors(Raters(_MODEL, _CROWDS))
    discounts = _DISCOUNT ** np.arange(_RATERS)
    beliefs = np.linspace(0, 1, 401)
    herds = np.array([policy.herds([x, 1 - x]) for x in beliefs])

    values, errors = figure.subplots(1, 2)
    values.plot(beliefs, np.minimum(beliefs, 1 - beliefs) / (1 - _DISCOUNT), "--", color="0.5")
    values.plot(beliefs, [policy.cost([x, 1 - x]) for x in beliefs])
    values.fill_between(beliefs, 0, 10, where=herds, alpha=0.15, color="C2")
    values.legend(["herd at once", "best policy", "where it herds"], loc="upper center", ncols=3)
    values.set(title="The stopping problem", xlabel="P(state 1)", ylabel="discounted cost")
    values.set_ylim(0, 11.5)
    shown = np.arange(1, 61)
    errors.plot(shown, myopic.mean(axis=0)[: len(shown)], color="C1", label="myopic raters")
    errors.plot(shown, patient.mean(axis=0)[: len(shown)], color="C0", label="delayed herding")
    errors.set(title=f"Wrong ratings in {_CROWDS:,} crowds", xlabel="rater", ylabel="share wrong")
    errors.set_ylim(bottom=0)
    errors.legend()

    walks = {barriers: _random_walk_cost(*barriers) for barriers in product(range(1, 12), repeat=2)}
    best = min(walks, key=walks.__getitem__)
    checks = [
        Check.near(
            "solved cost, against the best random walk", policy.cost(_PRIOR), walks[best], 1e-3
        ),
        Check.near("thresholds of the policy", np.diff(herds).sum(), 2, 0),
    ]
    for name, wrong, barriers in (
        ("delayed herding", patient, best),
        ("myopic raters", myopic, _MYOPIC_BARRIERS),
    ):
        costs, chance = wrong @ discounts, _wrong_herd_chance(*barriers)
        errors = np.sqrt(np.array([costs.var(), chance * (1 - chance)]) / _CROWDS)
        checks += [
            Check.sampled(f"simulated cost, {name}", costs.mean(), walks[barriers], errors[0]),
            Check.sampled(f"share of wrong herds, {name}", wrong[:, -1].mean(), chance, errors[1]),
        ]
    return checks


def _errors(raters: Raters | PatientRaters) -> Flags:
    """(crowds, raters): whether each rating differs from the crowd's state."""
    random = np.random.default_rng(0)
    states = random.choice(2, _CROWDS, p=_PRIOR).repeat(_RATERS)
    wrong: Flags = raters.act(states, random, np.arange(_CROWDS).repeat(_RATERS)) != states
    return wrong.reshape(_CROWDS, _RATERS)


def _random_walk_cost(up: int, down: int) -> float:
    """The exact cost of revealing until the first action leads by `up`, or trails by `down`."""
    size, cost = up + down + 1, 0.0
    for state, chance in enumerate(_PRIOR):
        rises = _SIGNALS[state][0]
        moves = rises * np.eye(size, k=1) + (1 - rises) * np.eye(size, k=-1)
        moves[[0, -1]] = np.eye(size)[[0, -1]]
        wrong = np.array([state == 0, *[1 - _ACCURACY] * (size - 2), state == 1])
        cost += chance * np.linalg.solve(np.eye(size) - _DISCOUNT * moves, wrong)[down]
    return cost


def _wrong_herd_chance(up: int, down: int) -> float:
    """The chance that the same walk ends at the wrong barrier: the gambler's ruin."""
    odds = (1 - _ACCURACY) / _ACCURACY
    right = (1 - odds ** np.array([down, up])) / (1 - odds ** (up + down))
    return float(1 - _PRIOR @ right)


DELAYED_HERDING = Study("delayed-herding", "Delayed herding against myopic raters", _run)
