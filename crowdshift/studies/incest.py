"""Data incest on the monograph's graph of six ratings (section 2.3), and on deeper ones."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crowdshift.estimators.reputation import FairReputation, fair_rating_weights
from crowdshift.estimators.social_learning import SocialLearningModel
from crowdshift.studies.base import Check, Study

_SEEN: list[list[int]] = [[], [], [0, 1], [0, 1], [0, 1, 2, 3], [1, 2, 3]]
_ACTIONS = [0, 1, 1, 1, 1, 1]
_MODEL = SocialLearningModel(np.eye(2), [[0.8, 0.2], [0.2, 0.8]], 1 - np.eye(2), prior=[0.7, 0.3])
_WEIGHTS = {2: [0], 3: [1, 1], 4: [1, 1, 0], 5: [-1, -1, 1, 1], 6: [-1, -1, 1, 1, 0]}
_LAYERS = 12


def _run(figure: Figure) -> list[Check]:
    graph, beliefs, growth = figure.subplots(1, 3)
    weights = {node: fair_rating_weights(_SEEN[:node]) for node in _WEIGHTS}
    fair, naive, achievable = zip(*_beliefs_before_ratings(_SEEN), strict=True)
    _, _, without_link = _beliefs_before_ratings([*_SEEN[:4], [0, 2, 3]])[-1]
    # Layers of three, each of which reads the whole layer before it.
    layered = [[*range(max(n // 3 - 1, 0) * 3, n // 3 * 3)] for n in range(3 * _LAYERS + 1)]
    depths = range(1, _LAYERS + 1)
    largest = [max(map(abs, fair_rating_weights(layered[: 3 * depth + 1]))) for depth in depths]

    _draw_graph(graph, weights[5])
    nodes = np.arange(1, len(_SEEN) + 1)
    beliefs.bar(nodes - 0.2, fair, 0.4, label="fair")
    beliefs.bar(nodes + 0.2, naive, 0.4, label="naive product")
    beliefs.set(
        title="Belief before each rating", xlabel="rating", ylabel="P(state 1)", ylim=(0, 1)
    )
    beliefs.set_xticks(nodes)
    beliefs.legend(ncols=2, loc="upper center")
    growth.semilogy(depths, largest, "o-")
    growth.set(title="Weights grow", xlabel="layers of three raters", ylabel="largest |weight|")

    wrong = sum(weights[node] != expected for node, expected in _WEIGHTS.items())
    return [
        Check.near("wrong weight vectors, of w2 to w6", wrong, 0, 0),
        # The odds are 7/3 × 4 × (1/4)³, and 28/3 × (7/12)³.
        Check.near("fair P(state 1) before rating 5", fair[4], 7 / 55, 1e-9),
        Check.near("naive P(state 1) before rating 5", naive[4], 2401 / 3697, 1e-9),
        Check.near("achievable ratings, of 1 to 5", sum(achievable[:5]), 5, 0),
        Check.near("rating 6 is achievable", achievable[5], 0, 0),
        Check.near("rating 5 is achievable without the link from 2", without_link, 0, 0),
        Check.near(f"largest weight after {_LAYERS} layers", largest[-1], 2 ** (_LAYERS - 1), 0),
    ]


def _beliefs_before_ratings(seen: list[list[int]]) -> list[tuple[float, float, bool]]:
    reputation, steps = FairReputation(_MODEL), []
    for action, read in zip(_ACTIONS, seen, strict=False):
        reputation.update(action, read)
        steps.append((reputation.fair_belief[0], reputation.naive_belief[0], reputation.achievable))
    return steps


def _draw_graph(axes: Axes, weights: list[int]) -> None:
    places = [(0, 1), (0, 0), (1, 1), (1, 0), (2, 1), (2, 0)]
    for node, (x, y) in enumerate(places):
        for source in _SEEN[node]:
            # A link along a row has to go round the rating in the middle.
            bend = (0.3 - 0.6 * y) * (node - source == 4)
            style = {"arrowstyle": "->", "connectionstyle": f"arc3,rad={bend}", "color": "0.4"}
            gaps = {"shrinkA": 16, "shrinkB": 16}
            axes.annotate("", (x, y), places[source], arrowprops=style | gaps)
        label = f"{node + 1}\n{weights[node]:+}" if node < len(weights) else f"{node + 1}"
        axes.scatter(x, y, s=900, color="white", edgecolors="C1" if node == 4 else "C0")
        axes.text(x, y, label, ha="center", va="center")
    axes.set(title="Who read whom, and rating 5's weights", xlim=(-0.3, 2.3), ylim=(-0.5, 1.5))
    axes.axis("off")


INCEST = Study("incest", "Data incest and the fair rating's weights", _run)
