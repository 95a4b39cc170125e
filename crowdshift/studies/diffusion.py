"""A diffusion beside its mean field, as the cost of adopting jumps (section 4.6)."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from crowdshift.estimators.diffusion import DiffusionModel, diffusion_fixed_points, mean_field
from crowdshift.estimators.diffusion.model import Rule
from crowdshift.estimators.diffusion.network import Crowds, random_graph
from crowdshift.studies.base import Check, Study

DEGREES = {degree: degree**-2 for degree in range(1, 18)}
PEOPLE = 10_000
STEPS_A_SWEEP = 50
SWEEPS_A_REGIME = 40


def run(rule: Rule, settled: dict[float, float], high_cost: float, figure: Figure) -> list[Check]:
    """`settled` has the expected θ for some costs."""
    model = DiffusionModel(DEGREES, [1, high_cost], rule=rule)
    regimes = np.repeat([0, 1, 0], SWEEPS_A_REGIME * STEPS_A_SWEEP)
    start = diffusion_fixed_points(model)[-1].infected
    predicted = mean_field(model, start, regimes, 1 / STEPS_A_SWEEP) @ model.link_shares

    random, axes = np.random.default_rng(0), figure.subplots()
    graph, sweeps = random_graph(DEGREES, PEOPLE, random), np.arange(len(regimes)) / STEPS_A_SWEEP
    errors = {}
    for label, redrawn in (("neighbours redrawn", True), ("fixed graph", False)):
        crowd = Crowds(model, graph, regimes[:1], random, redrawn=redrawn)
        thetas = crowd.sample(np.zeros_like(regimes), regimes, STEPS_A_SWEEP).thetas
        errors[redrawn] = np.abs(thetas - predicted).max()
        axes.plot(sweeps, thetas, lw=1, label=label)
    axes.plot(sweeps, predicted, "--", color="black", label="mean field")
    axes.set(title=f"{PEOPLE:,} people; the cost C goes 1, {high_cost:g}, 1", xlabel="sweep")
    axes.set(ylabel="infected link probability θ", ylim=(0, 1))
    axes.legend(ncols=3)

    checks = []
    for cost, theta in settled.items():
        point = diffusion_fixed_points(DiffusionModel(DEGREES, [cost], rule=rule))[-1]
        checks.append(Check.near(f"θ at C = {cost}", point.infected_link_probability, theta, 1e-6))
    return [
        *checks,
        Check.at_most("largest error, neighbours redrawn", errors[True], 0.06),
        Check.at_least("largest error, fixed graph", errors[False], 0.08),
    ]


BY_COUNT = Study(
    "diffusion-by-count",
    "Diffusion by the number of infected neighbours",
    partial(run, "count", {1: 0.751359, 5: 0.504567, 10: 0.248817}, 10),
)
# At the monograph's cost of 10 the opinion dies out, and a finite crowd never regains it.
BY_SHARE = Study(
    "diffusion-by-share",
    "Diffusion by the share of infected neighbours",
    partial(run, "share", {1: 0.7, 2: 0.4, 10: 0.0}, 2),
)
