"""The duplication-deletion graph's degrees: growing, settled and tracked (section 3.7)."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crowdshift.estimators.degree_sequences import power_law_exponent
from crowdshift.estimators.degrees import degree_generator, stationary_degrees, track_degrees
from crowdshift.jit.decorators import Floats
from crowdshift.producers.simulators import simulate_batches
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.settings import EngineSettings
from crowdshift.studies.base import Check, Study

EXPONENTS = {(0.5, 0.1): 2.68334, (0.4, 0.1): 4.03472, (0.3, 0.1): 5.76723, (0.5, 0.0): 2.0}
SHARES_OF_DEGREE_1 = {0.05: 0.510313, 0.2: 0.449655, 0.4: 0.352470}
TOP = 40
"""Distributions are compared up to this degree."""
_TAIL = 20
"""A growing graph's tail starts at this degree."""


def _snapshots(events: int, **options: Any) -> list[tuple[int, Floats]]:
    """The graph monitor's nodes and degree distribution, after each fifth of one graph's events."""
    run = simulate_batches("graph", events=events, keys=1, changing=0, **options)
    engine, snapshots = Engine(EngineSettings.of({})), []
    for fifth in Batch.concat(list(run)).pieces(events // 5):
        engine.apply(fifth)
        [state] = engine.states("graph")
        snapshots.append((state["nodes"], np.array(state["degree_distribution"])))
    return snapshots


def _total_variation(shares: Floats, p: float) -> float:
    """Total variation from the stationary distribution."""
    return float(np.abs(shares[: TOP + 1] - stationary_degrees(p)[: TOP + 1]).sum() / 2)


def _after_growth(shares: Floats, p: float, q: float, factor: float) -> Floats:
    """The expected degree distribution once a graph has `factor` times as many nodes.

    A step adds a node, and replaces one with chance q, so dg / d(log N) = g ((1 + q) L − K).
    K is the part of L that comes from a neighbour's leaving.
    """
    from scipy.linalg import expm

    degrees = np.arange(len(shares))
    leaving = np.diag(degrees[1:], k=-1) - np.diag(degrees)
    rates = (1 + q) * degree_generator(p, 1, len(shares) - 1) - leaving
    return np.asarray(shares @ expm(np.log(factor) * rates))


def _check_mean_degree(name: str, shares: Floats, p: float, replaced: float) -> Check:
    """The check of a mean degree, averaged over `replaced` replacements, against 1 / (1 − p).

    A replacement takes away d links and adds 1 + Binomial(d′, p), with variance s. The mean degree
    then has variance s / (N (1 − p)), and relaxes in N / (2 (1 − p)) replacements.
    """
    settled, mean = stationary_degrees(p), 1 / (1 - p)
    jump_variance = (1 + p**2) * settled @ (np.arange(len(settled)) - mean) ** 2 + p
    error = np.sqrt(jump_variance / replaced) / (1 - p)
    found = float(shares @ np.arange(len(shares)))
    return Check.sampled(f"{name} at p = {p}", found, mean, float(error))


def check_growing_graph(p: float, axes: Axes, events: int = 300_000) -> Check:
    """The check of a growing graph's tail, against what its first fifth predicts.

    A fitted slope nears β far too slowly to test it, but the expected tail is known at any size.
    """
    (first, early), *_, (last, shares) = _snapshots(events, nodes=10, p=p, q=0.1, growth=1)
    expected = _after_growth(np.pad(early, (0, len(shares)))[: len(shares)], p, 0.1, last / first)
    found, predicted = (each[::-1].cumsum()[::-1] for each in (shares, expected))
    degrees = np.arange(len(shares))
    [dots] = axes.loglog(degrees[1:], found[1:], ".", label=f"simulated, p = {p}")
    axes.loglog(degrees[1:], predicted[1:], color="black", lw=0.7)
    law = found[_TAIL] * (degrees[10:] / _TAIL) ** (1 - power_law_exponent(p, 0.1))
    axes.loglog(degrees[10:], law, "--", color=dots.get_color(), label="slope in the limit")
    # Later nodes copy earlier ones, so only as many as the first graph has count as independent.
    error = np.sqrt(predicted[_TAIL] * (1 - predicted[_TAIL]) / first)
    name = f"share with degree {_TAIL} or more at p = {p}"
    return Check.sampled(name, found[_TAIL], predicted[_TAIL], error)


def power_law(figure: Figure) -> list[Check]:
    """The study of a growing graph's tail, and of the exponent that it tends to."""
    tails, exponents = figure.subplots(1, 2)
    simulated = [check_growing_graph(p, tails) for p in (0.5, 0.4)]
    tails.plot([], color="black", lw=0.7, label="expected at this size")
    tails.set(title="A growing graph, q = 0.1", xlabel="degree d", ylabel="share with d or more")
    tails.legend()
    chances = np.linspace(0.25, 0.9, 131)
    for q in (0, 0.05, 0.1):
        exponents.plot(chances, [power_law_exponent(p, q) for p in chances], label=f"q = {q}")
    exponents.set(title="The exponent β", xlabel="p")
    exponents.legend()
    return [
        *(
            Check.near(f"β at p = {p}, q = {q}", power_law_exponent(p, q), exponent, 1e-5)
            for (p, q), exponent in EXPONENTS.items()
        ),
        *simulated,
    ]


def check_fixed_size_graph(
    p: float, axes: Axes, nodes: int = 10_000, events: int = 400_000
) -> list[Check]:
    """The checks of a simulated graph of fixed size against its stationary distribution."""
    settled = [shares for _, shares in _snapshots(events, nodes=nodes, p=p)]
    simulated = np.mean([np.pad(shares, (0, TOP))[: TOP + 1] for shares in settled], axis=0)
    axes.bar(range(10), simulated[:10], color="C0", alpha=0.5, label="simulated")
    axes.plot(stationary_degrees(p)[:10], "o", color="C1", label="computed")
    axes.set(title=f"p = {p}", xlabel="degree")
    axes.legend()
    # Snapshots are far apart, and each is worth an average over two relaxation times.
    replaced = len(settled) * nodes / (1 - p)
    variation = _total_variation(simulated, p)
    return [
        _check_mean_degree("simulation's mean degree", simulated, p, replaced),
        Check.at_most(f"simulation's total variation at p = {p}", variation, 0.01),
    ]


def stationary(figure: Figure) -> list[Check]:
    """The study of the stationary degree distribution, computed and simulated."""
    checks = []
    for axes, (p, share) in zip(
        figure.subplots(1, 3, sharey=True), SHARES_OF_DEGREE_1.items(), strict=True
    ):
        checks.append(Check.near(f"g(1) at p = {p}", stationary_degrees(p)[1], share, 1e-6))
        checks += check_fixed_size_graph(p, axes)
    return checks


def tracked(figure: Figure) -> list[Check]:
    """The study of the stochastic approximation, which follows the degrees from small samples."""
    # The monograph switches every 3,000 steps, which is about one relaxation time of this graph.
    steps, settling, step, sample_size = 240_000, 15_000, 0.002, 5
    deletion = dict(zip(SHARES_OF_DEGREE_1, (0.05, 0.1, 0.15), strict=True))
    options: dict[str, Any] = {"p": list(deletion), "q": list(deletion.values())}
    run = simulate_batches(
        "graph", events=steps, keys=1, sample_size=sample_size, change_every=40_000, **options
    )
    events = Batch.concat(list(run))
    samples = events.lists("degrees")[1].to_numpy().reshape(steps, -1)
    estimates = track_degrees(samples, step=step, max_degree=TOP)
    chances = (1 - 1 / events.numbers("truth")).round(2)

    axes = figure.subplots()
    for degree in range(4):
        shares = {p: stationary_degrees(p)[degree] for p in SHARES_OF_DEGREE_1}
        axes.plot(estimates[:, degree], lw=0.6, color=f"C{degree}", label=f"degree {degree}")
        axes.plot([shares[p] for p in chances.tolist()], "--", color="black", lw=0.8)
    axes.set(
        title="Estimated shares, and each regime's own (dashed)", xlabel="step", ylim=(0, 0.65)
    )
    axes.legend(ncols=4)

    switches = np.flatnonzero(np.diff(chances, prepend=np.nan))
    age = np.arange(steps) - switches[np.searchsorted(switches, np.arange(steps), "right") - 1]
    checks = []
    for p, q in deletion.items():
        settled = estimates[(chances == p) & (age > settling)]
        mean, name = settled.mean(axis=0), "settled estimate's"
        checks += [
            _check_mean_degree(f"{name} mean degree", mean, p, q * len(settled)),
            Check.at_most(f"{name} total variation at p = {p}", _total_variation(mean, p), 0.04),
        ]
    return [*checks, check_step(estimates[settling:], step, sample_size)]


def check_step(estimates: Floats, step: float, sample_size: int) -> Check:
    """The check that settled estimates move as far as their step says, which no average shows.

    E |Δĝ|² = ε² (1 − Σ g²) / n. The estimate's own error is left out, and adds well under 1%.
    """
    moves = (np.diff(estimates, axis=0) ** 2).sum(axis=1).mean()
    implied = np.sqrt(moves * sample_size / (1 - (estimates**2).sum(axis=1).mean()))
    return Check.near(
        "step implied by the estimate's moves", implied, step, step / 100, "approximate"
    )


POWER_LAW = Study("power-law", "The power law of a growing graph", power_law)
STATIONARY = Study("stationary-degrees", "The stationary degree distribution", stationary)
TRACKED = Study("tracked-degrees", "Tracking degrees as the regime switches", tracked)
