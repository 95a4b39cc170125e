"""What incest and a bounded history do to beliefs, and what delayed herding gains on five stars.

python -m benchmarks.reputation
"""

import numpy as np

from crowdshift.estimators.reputation import FairReputation
from crowdshift.estimators.reputation.sampling import ReadingRaters, draw_reading
from crowdshift.estimators.social_learning import (
    PatientRaters,
    Raters,
    SocialLearningModel,
    delayed_herding,
)
from crowdshift.estimators.social_learning.ratings import usual_model

FLOWS, RATINGS = 20, 600
CROWDS, RATERS = 5_000, 600


def fixed_quality(levels, independent):
    usual = usual_model(levels)
    return SocialLearningModel(np.eye(usual.states), usual.signals, usual.costs, independent)


def incest(reads, among):
    """Means over ratings: total variation from the exact belief, and the achievable share."""
    model, random, rows = fixed_quality(5, 0.5), np.random.default_rng(0), []
    for flow in range(FLOWS):
        bounds, seen = draw_reading(np.arange(1, RATINGS + 1), reads, among, random)
        states, crowd = np.full(RATINGS, flow % model.states), np.zeros(RATINGS, np.int64)
        actions = ReadingRaters(model).act(states, random, crowd, bounds, seen)
        bounded, exact = FairReputation(model), FairReputation(model, history=RATINGS)
        for action, read in zip(actions, np.split(seen - 1, bounds[1:-1]), strict=True):
            bounded.update(action, read)
            exact.update(action, read)
            beliefs = np.array([bounded.fair_belief, bounded.naive_belief])
            rows.append([*np.abs(beliefs - exact.fair_belief).sum(axis=1) / 2, exact.achievable])
    return np.mean(rows, axis=0)


def group_cost(raters, model, discount):
    random = np.random.default_rng(0)
    states = (np.arange(CROWDS) % model.states).repeat(RATERS)
    actions = raters.act(states, random, np.arange(CROWDS).repeat(RATERS))
    costs = model.costs[states, actions].reshape(CROWDS, RATERS).mean(axis=0)
    return costs @ discount ** np.arange(RATERS)


def main():
    print("| reads | among | error of fair | error of naive | achievable |")
    for reads, among in ((1, 10), (3, 10), (2, 200)):
        fair, naive, achievable = incest(reads, among)
        print(f"| {reads} | {among} | {fair:.2g} | {naive:.2g} | {achievable:.0%} |")
    print("| levels | discount | myopic cost | delayed herding | as solved |")
    for levels in (2, 5):
        model = fixed_quality(levels, 0)
        for discount in (0.9, 0.99):
            policy = delayed_herding(model, discount)
            myopic = group_cost(Raters(model, CROWDS), model, discount)
            patient = group_cost(PatientRaters(policy, CROWDS), model, discount)
            solved = policy.cost(model.prior)
            print(f"| {levels} | {discount} | {myopic:.2f} | {patient:.2f} | {solved:.2f} |")


if __name__ == "__main__":
    main()
