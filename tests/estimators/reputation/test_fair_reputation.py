import numpy as np
import pytest

from crowdshift.estimators.reputation import FairReputation, fair_rating_weights
from crowdshift.estimators.social_learning import SocialLearningFilter, SocialLearningModel

SYMMETRIC = [[0.8, 0.2], [0.2, 0.8]]


def random_model(random):
    states, signals, actions = random.integers(2, 5, 3)
    return SocialLearningModel(
        np.eye(states),
        random.dirichlet(np.ones(signals), states),
        random.random((states, actions)),
        independent=random.choice([0, 0.3]),
        prior=random.dirichlet(np.full(states, 3)),
    )


def random_graph(random, size):
    density = random.uniform(0.2, 0.8)
    return [np.flatnonzero(random.random(n) < density).tolist() for n in range(size)]


def closure_of(seen):
    adjacency = np.zeros((len(seen), len(seen)))
    for rating, read in enumerate(seen):
        adjacency[read, rating] = 1
    return np.linalg.inv(np.eye(len(seen)) - adjacency).round() != 0


def every_world(model, seen):
    """Each combination of signals and kinds of rater: its chance in each state, and its actions."""
    kinds = [(y, alone) for y in range(model.signals.shape[1]) for alone in (False, True)]
    kinds = [kind for kind in kinds if model.independent or not kind[1]]
    worlds = np.array(kinds)[np.indices([len(kinds)] * len(seen)).reshape(len(seen), -1).T]
    signals, alone = worlds[..., 0], worlds[..., 1] == 1
    shares = np.where(alone, model.independent, 1 - model.independent).prod(axis=1)
    joint = model.prior * model.signals.T[signals].prod(axis=1) * shares[:, np.newaxis]
    actions, closure, beliefs = np.zeros_like(signals), closure_of(seen), []
    for n in range(len(seen)):
        beliefs.append(given(joint, actions[:, np.flatnonzero(closure[:n, n])]))
        social = ((beliefs[n] * model.signals.T[signals[:, n]]) @ model.costs).argmin(axis=1)
        actions[:, n] = np.where(alone[:, n], model.own_action[signals[:, n]], social)
    return joint, actions, beliefs


def given(joint, known):
    """In each world, P(state | the actions in `known`)."""
    _, groups = np.unique(known @ 10 ** np.arange(known.shape[1]), return_inverse=True)
    sums = np.zeros((groups.max() + 1, joint.shape[1]))
    np.add.at(sums, groups, joint)
    return (sums / sums.sum(axis=1, keepdims=True))[groups]


def normalised(chances):
    return chances / chances.sum()


@pytest.mark.parametrize("seed", range(40))
def test_beliefs_match_brute_force_on_random_graphs(seed):
    random = np.random.default_rng(seed)
    model = random_model(random)
    seen = random_graph(random, 5 if model.independent else 7)
    joint, actions, fair = every_world(model, seen)
    closure = closure_of(seen)
    after = [given(joint, actions[:, closure[:, n]]) for n in range(len(seen))]
    pooled = given(joint, actions)
    for world in random.integers(len(joint), size=5):
        flow = FairReputation(model)
        for n, read in enumerate(seen):
            flow.update(actions[world, n], read)
            if read:
                logs = np.log([after[m][world] for m in range(n)])
                weights = np.array(fair_rating_weights(seen[: n + 1]))
                fused = weights @ logs + (1 - weights.sum()) * np.log(model.prior)
                assert flow.fair_belief == pytest.approx(fair[n][world], abs=1e-12)
                assert flow.fair_belief == pytest.approx(normalised(np.exp(fused)))
                assert flow.naive_belief == pytest.approx(normalised(np.exp(logs[read].sum(0))))
        assert flow.pooled_belief == pytest.approx(pooled[world], abs=1e-12)


@pytest.mark.parametrize("history", [5, 256])
def test_weights_and_achievability_match_the_matrix_inverse(history):
    random, verdicts = np.random.default_rng(0), set()
    for _ in range(40):
        seen, flow = random_graph(random, 14), FairReputation(random_model(random), history)
        closure = closure_of(seen).astype(float)
        for n, read in enumerate(seen):
            flow.update(0, read)
            weights = np.linalg.solve(closure[:n, :n], closure[:n, n]).round()
            assert fair_rating_weights(seen[: n + 1]) == weights.tolist()
            if read:
                needed = {m for m in np.flatnonzero(weights) if m > n - history}
                assert flow.achievable == (needed <= set(read))
                verdicts.add(flow.achievable)
    assert verdicts == {True, False}


def test_huge_weights_neither_overflow_nor_pass_for_zero():
    model = SocialLearningModel(np.eye(2), SYMMETRIC, 1 - np.eye(2), 1, [0.7, 0.3])
    # Everyone reads all the earlier layers of three, so each layer doubles the weights.
    seen = [list(range(n // 3 * 3)) for n in range(241)]
    assert abs(fair_rating_weights(seen)[0]) == 2**79
    for last, achievable in ((seen[-1], True), (seen[-1][1:], False)):
        flow = FairReputation(model)
        for n, read in enumerate([*seen[:-1], last]):
            flow.update(n % 2, read)
        assert flow.achievable == achievable
        assert flow.fair_belief == pytest.approx([0.7, 0.3])


@pytest.mark.parametrize("seed", range(5))
def test_a_chain_is_classical_social_learning_however_short_the_history(seed):
    random = np.random.default_rng(seed)
    model = random_model(random)
    flow, public = FairReputation(model, history=4), SocialLearningFilter(model)
    for n, action in enumerate(random.integers(model.actions, size=60)):
        flow.update(action, range(n)[-1:])
        assert flow.fair_belief == pytest.approx(public.belief)
        assert flow.pooled_belief == pytest.approx(public.update(action))


def test_forgotten_ratings_are_never_counted_twice():
    model = SocialLearningModel(np.eye(2), [[0.51, 0.49], [0.49, 0.51]], 1 - np.eye(2), 1)
    random, flow, reached, counted = np.random.default_rng(0), FairReputation(model, 8), [], 0
    for n in range(200):
        read = [m for m in range(n)[-7:] if random.random() < 0.4]
        reached.append({n}.union(*(reached[m] for m in read)))
        flow.update(0, read)
        if read:
            counted = np.log(flow.fair_belief[0] / flow.fair_belief[1]) / np.log(51 / 49)
            assert sum(m > n - 8 for m in reached[n]) - 1 <= round(counted) < len(reached[n])
    assert counted > 100


def test_a_long_past_does_not_hide_a_change():
    model = SocialLearningModel([[0.99, 0.01], [0.01, 0.99]], SYMMETRIC, 1 - np.eye(2), 1)
    flow = FairReputation(model, history=16)
    for n, action in enumerate([0] * 1000 + [1] * 16):
        flow.update(action, range(n)[-2:])
    assert min(flow.fair_belief[1], flow.pooled_belief[1]) > 0.99


def test_a_tie_goes_to_the_lower_action():
    for accuracy in np.linspace(0.55, 0.95, 41):
        signals = [[accuracy, 1 - accuracy], [1 - accuracy, accuracy]]
        flow = FairReputation(SocialLearningModel(np.eye(2), signals, 1 - np.eye(2)))
        flow.update(0)
        flow.update(0, [0])
        assert flow.pooled_belief[0] == pytest.approx(accuracy)


def test_certain_ratings_that_contradict_each_other_leave_a_belief():
    flow = FairReputation(SocialLearningModel(np.eye(2), np.eye(2), 1 - np.eye(2)))
    for action, read in ((0, []), (1, []), (0, [0, 1])):
        flow.update(action, read)
    assert flow.fair_belief == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("earlier", [-1, 1, 0.5, "0"])
def test_only_earlier_ratings_can_be_seen(earlier):
    flow = FairReputation(SocialLearningModel(np.eye(2), SYMMETRIC, 1 - np.eye(2)))
    flow.update(0)
    with pytest.raises(ValueError, match="earlier"):
        flow.update(0, [earlier])
    with pytest.raises(ValueError, match="earlier"):
        fair_rating_weights([[], [earlier]])
