"""A diffusion beside its mean field, as the cost of adopting jumps (section 4.6)."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from crowdshift.estimators.diffusion import DiffusionModel, diffusion_fixed_points, mean_field
from crowdshift.estimators.diffusion.model import Rule
from crowdshift.estimators.diffusion.network import Crowds, graph_of, random_graph
from crowdshift.jit.decorators import Floats, Integers
from crowdshift.studies.base import STANDARD_ERRORS, Check, Study

DEGREES = {degree: degree**-2 for degree in range(1, 18)}
PEOPLE = 10_000
STEPS_A_SWEEP = 50
SWEEPS_A_REGIME = 40
RUNS = 4

_COMPONENT = np.array([(0, 1), (0, 2), (0, 3), (1, 2), (3, 4)])
"""The links among five people, who are few enough for the Markov chain to be solved."""
_COMPONENTS, _SWEEPS = 1_000, 100


def run(rule: Rule, settled: dict[float, float], high_cost: float, figure: Figure) -> list[Check]:
    """The study of one rule of adoption. `settled` has the expected θ for some costs."""
    model = DiffusionModel(DEGREES, [1, high_cost], rule=rule)
    checks = []
    for cost, theta in settled.items():
        point = diffusion_fixed_points(DiffusionModel(DEGREES, [cost], rule=rule))[-1]
        checks.append(Check.near(f"θ at C = {cost}", point.infected_link_probability, theta, 1e-6))
    return [*checks, check_mean_field(model, figure), check_fixed_graph(rule, high_cost)]


def check_mean_field(model: DiffusionModel, figure: Figure, sweeps: int = SWEEPS_A_REGIME) -> Check:
    """The check that θ follows the mean field, jumps included, if neighbours are redrawn."""
    regimes = np.repeat([0, 1, 0], sweeps * STEPS_A_SWEEP)
    start = diffusion_fixed_points(model)[-1].infected
    path = mean_field(model, start, regimes, 1 / STEPS_A_SWEEP)
    predicted, deviations = path @ model.link_shares, _standard_deviations(model, path, regimes)

    random = np.random.default_rng(0)
    graph, times = random_graph(DEGREES, PEOPLE, random), np.arange(len(regimes)) / STEPS_A_SWEEP
    *redrawn, fixed = (
        Crowds(model, graph, regimes[:1], random, redrawn=number < RUNS)
        .sample(np.zeros_like(regimes), regimes, STEPS_A_SWEEP)
        .thetas
        for number in range(RUNS + 1)
    )
    mean, errors = np.mean(redrawn, axis=0), deviations / np.sqrt(RUNS)

    axes, margin = figure.subplots(), STANDARD_ERRORS * errors
    axes.plot(times, mean, lw=1, label=f"neighbours redrawn, mean of {RUNS} runs")
    axes.plot(times, fixed, lw=1, label="fixed graph")
    axes.plot(times, predicted, "--", color="black", lw=1, label="mean field")
    band = f"± {STANDARD_ERRORS} standard errors"
    axes.fill_between(times, predicted - margin, predicted + margin, color="0.85", label=band)
    axes.set(title=f"{PEOPLE:,} people; the cost C goes 1, {model.costs[1]:g}, 1", xlabel="sweep")
    axes.set(ylabel="infected link probability θ", ylim=(0, 1))
    axes.legend(ncols=4)

    largest = np.abs((mean - predicted) / errors)[::STEPS_A_SWEEP].max()
    return Check.sampled("redrawn: most standard errors from the mean field", largest, 0, 1)


def _standard_deviations(model: DiffusionModel, path: Floats, regimes: Integers) -> Floats:
    """Of θ about the mean field, by the linear noise approximation dV/dt = J V + V Jᵀ + D."""
    weights, thetas, nudge = model.link_shares, path @ model.link_shares, 1e-6
    people = PEOPLE * np.array(list(DEGREES.values())) / sum(DEGREES.values())
    adoption, slopes = np.empty((2, *path.shape))
    for regime in range(model.regimes):
        now = regimes == regime
        adoption[now] = model.adoption_rates(thetas[now], regime)
        slopes[now] = (model.adoption_rates(thetas[now] + nudge, regime) - adoption[now]) / nudge
    covariance, variances = np.zeros((len(weights), len(weights))), []
    # The crowd starts settled, so the first step is repeated until V has settled too.
    for step in [0] * (10 * STEPS_A_SWEEP) + [*range(len(path))]:
        infected = path[step]
        jacobian = np.outer((1 - infected) * slopes[step], weights)
        jacobian -= np.diag(adoption[step] + model.recovery)
        noise = ((1 - infected) * adoption[step] + infected * model.recovery) / people
        pull = jacobian @ covariance
        covariance += (pull + pull.T + np.diag(noise)) / STEPS_A_SWEEP
        variances.append(weights @ covariance @ weights)
    return np.asarray(np.sqrt(variances[-len(path) :]))


def check_fixed_graph(rule: Rule, cost: float) -> Check:
    """The check of θ on a fixed graph of small components, against their stationary law.

    A few people adopt unprompted, or the opinion would die out in every component.
    """
    model = DiffusionModel(DEGREES, [cost], rule=rule, spontaneous=0.05)
    offsets = (_COMPONENT.max() + 1) * np.arange(_COMPONENTS)
    graph = graph_of((_COMPONENT + offsets[:, None, None]).reshape(-1, 2))
    zeros = np.zeros(5 * _SWEEPS, np.int64)
    thetas = (
        Crowds(model, graph, zeros[:1], np.random.default_rng(0)).sample(zeros, zeros, 5).thetas
    )
    mean, variance = _stationary_theta(model)
    error = np.sqrt(variance / (_COMPONENTS * _SWEEPS))
    return Check.sampled("fixed graph of small components: mean θ", thetas.mean(), mean, error)


def _stationary_theta(model: DiffusionModel) -> tuple[float, float]:
    """One component's mean θ, and T times the variance of its average over T sweeps."""
    size = _COMPONENT.max() + 1
    links = np.zeros((size, size))
    links[tuple(_COMPONENT.T)] = links[tuple(_COMPONENT.T[::-1])] = 1
    states, bits, degrees = np.arange(2**size)[:, None], 2 ** np.arange(size), links.sum(axis=1)
    infected = (states & bits) > 0
    # The rule is written out again, so that the prediction shares no code with the simulator.
    benefit = infected @ links / (degrees if model.rule == "share" else 1)
    adoption = 1 - (1 - model.spontaneous) * np.maximum(1 - benefit / model.costs[0], 0)
    rates = np.zeros((2**size, 2**size))
    rates[states, states ^ bits] = np.where(infected, model.recovery, adoption)
    rates -= np.diag(rates.sum(axis=1))
    # π Q = 0 and Σ π = 1; the variance is 2 π · f h, where f = θ − mean and −Q h = f.
    chances = np.linalg.solve((rates + 1).T, np.ones(len(rates)))
    thetas = infected @ degrees / degrees.sum()
    centred = thetas - chances @ thetas
    return chances @ thetas, 2 * (chances * centred) @ np.linalg.solve(chances - rates, centred)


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
