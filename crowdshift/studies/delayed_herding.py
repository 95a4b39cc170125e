"""What a group gains when its raters reveal their signals for longer (monograph section 2.2.4)."""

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
_SIGNALS = [[_ACCURACY, 1 - _ACCURACY], [1 - _ACCURACY, _ACCURACY]]
_MODEL = SocialLearningModel(np.eye(2), _SIGNALS, 1 - np.eye(2), prior=_PRIOR)


def _run(figure: Figure) -> list[Check]:
    policy = delayed_herding(_MODEL, _DISCOUNT)
    patient, myopic = _errors(PatientRaters(policy, _CROWDS)), _errors(Raters(_MODEL, _CROWDS))
    discounts = _DISCOUNT ** np.arange(_RATERS)
    patient_cost, myopic_cost = patient.mean(axis=0) @ discounts, myopic.mean(axis=0) @ discounts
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

    best = min(_cost_of_lead(up, down) for up in range(1, 12) for down in range(1, 12))
    return [
        Check.near("solved cost, against the best random walk", policy.cost(_PRIOR), best, 1e-3),
        Check.near("simulated cost, delayed herding", patient_cost, best, 0.15),
        Check.near("simulated cost, myopic raters", myopic_cost, _cost_of_lead(1, 2), 0.25),
        Check.at_least("share of the cost saved", 1 - patient_cost / myopic_cost, 0.25),
        Check.near("thresholds of the policy", np.diff(herds).sum(), 2, 0),
        Check.at_most("wrong herds, to myopic", patient[:, -1].mean() / myopic[:, -1].mean(), 0.5),
    ]


def _errors(raters: Raters | PatientRaters) -> Flags:
    """(crowds, raters): whether each rating differs from the crowd's state."""
    random = np.random.default_rng(0)
    states = random.choice(2, _CROWDS, p=_PRIOR).repeat(_RATERS)
    wrong: Flags = raters.act(states, random, np.arange(_CROWDS).repeat(_RATERS)) != states
    return wrong.reshape(_CROWDS, _RATERS)


def _cost_of_lead(up: int, down: int) -> float:
    """The exact cost of revealing until the first action leads by `up`, or trails by `down`."""
    size, cost = up + down + 1, 0.0
    for state, chance in enumerate(_PRIOR):
        rises = _SIGNALS[state][0]
        moves = rises * np.eye(size, k=1) + (1 - rises) * np.eye(size, k=-1)
        moves[[0, -1]] = np.eye(size)[[0, -1]]
        wrong = np.array([state == 0, *[1 - _ACCURACY] * (size - 2), state == 1])
        cost += chance * np.linalg.solve(np.eye(size) - _DISCOUNT * moves, wrong)[down]
    return cost


DELAYED_HERDING = Study("delayed-herding", "Delayed herding against myopic raters", _run)
