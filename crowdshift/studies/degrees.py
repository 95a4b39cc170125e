"""The duplication-deletion graph's degrees: growing, settled and tracked (section 3.7)."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from crowdshift.estimators.degree_sequences import power_law_exponent
from crowdshift.estimators.degrees import stationary_degrees, tail_exponent, track_degrees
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


def _histograms(events: int, **options: Any) -> list[Floats]:
    """The graph monitor's degree distribution after each batch of one steady graph."""
    engine, histograms = Engine(EngineSettings.of({})), []
    for batch in simulate_batches("graph", events=events, keys=1, changing=0, **options):
        engine.apply(batch)
        histograms += [np.array(state["degree_distribution"]) for state in engine.states("graph")]
    return histograms


def _distance(shares: Floats, p: float) -> float:
    """Total variation from the stationary distribution."""
    return float(np.abs(shares[: TOP + 1] - stationary_degrees(p)[: TOP + 1]).sum() / 2)


def power_law(figure: Figure) -> list[Check]:
    tails, exponents = figure.subplots(1, 2)
    fitted = {}
    for colour, p in (("C0", 0.5), ("C1", 0.4)):
        shares = _histograms(300_000, nodes=10, p=p, q=0.1, growth=1)[-1]
        fitted[p] = tail_exponent(shares) or np.nan
        degrees, at_least = np.arange(1, len(shares)), shares[:0:-1].cumsum()[::-1]
        tails.loglog(degrees, at_least, ".", color=colour, label=f"simulated, p = {p}")
        law = at_least[19] * (degrees[9:] / 20) ** (1 - power_law_exponent(p, 0.1))
        tails.loglog(degrees[9:], law, color=colour, label="slope in the limit")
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
        # A fitted slope nears β far too slowly to test it, but the order shows early.
        Check.at_least(
            "fitted exponent at p = 0.4, less that at 0.5", fitted[0.4] - fitted[0.5], 0
        ),
    ]


def stationary(figure: Figure) -> list[Check]:
    checks = []
    for axes, (p, share) in zip(
        figure.subplots(1, 3, sharey=True), SHARES_OF_DEGREE_1.items(), strict=True
    ):
        settled = _histograms(400_000, nodes=10_000, p=p)[1:]
        simulated = np.mean([np.pad(shares, (0, TOP))[: TOP + 1] for shares in settled], axis=0)
        axes.bar(range(10), simulated[:10], color="C0", alpha=0.5, label="simulated")
        axes.plot(stationary_degrees(p)[:10], "o", color="C1", label="computed")
        axes.set(title=f"p = {p}", xlabel="degree")
        axes.legend()
        checks += [
            Check.near(f"g(1) at p = {p}", stationary_degrees(p)[1], share, 1e-6),
            Check.at_most(
                f"simulation's total variation at p = {p}", _distance(simulated, p), 0.01
            ),
        ]
    return checks


def tracked(figure: Figure) -> list[Check]:
    # The monograph switches every 3,000 steps, which is about one relaxation time of this graph.
    steps, settling = 240_000, 15_000
    options: dict[str, Any] = {"p": list(SHARES_OF_DEGREE_1), "q": [0.05, 0.1, 0.15]}
    run = simulate_batches(
        "graph", events=steps, keys=1, sample_size=5, change_every=40_000, **options
    )
    events = Batch.concat(list(run))
    samples = events.lists("degrees")[1].to_numpy().reshape(steps, -1)
    estimates = track_degrees(samples, step=0.002, max_degree=TOP)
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
    return [
        Check.at_most(
            f"settled estimate's total variation at p = {p}",
            _distance(estimates[(chances == p) & (age > settling)].mean(axis=0), p),
            0.04,
        )
        for p in SHARES_OF_DEGREE_1
    ]


POWER_LAW = Study("power-law", "The power law of a growing graph", power_law)
STATIONARY = Study("stationary-degrees", "The stationary degree distribution", stationary)
TRACKED = Study("tracked-degrees", "Tracking degrees as the regime switches", tracked)
