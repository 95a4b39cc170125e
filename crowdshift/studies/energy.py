"""Energy against accuracy: diffusion LMS when sensors pay to wake (monograph §5.6)."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from crowdshift.estimators.sensors import ActivationGame, diffusion_lms, fusion_weights, sensor_grid
from crowdshift.jit.decorators import Floats
from crowdshift.studies.base import STANDARD_ERRORS, Check, Study

ROUNDS, RUNS, WINDOW = 10_000, 10, 200
PRICES = (None, 0.2, 0.5, 1.0, 2.0, 4.0)
"""Of energy. With None there is no game, and every sensor is always on."""
ACTIVE_SHARES = {0.2: 0.55, 1.0: 0.22, 4.0: 0.083}
"""By the price of energy, from a separate simulation."""

_GRID, _STEP, _NOISE = sensor_grid(3, 4), 0.01, 1e-3
_TRUTH = np.full(4, 0.5)
_STRIDE = 10
"""Rounds in one step of the predicted error's recursion."""
_GAME_ALLOWANCE = 0.5
"""In dB. Under the game, who wakes depends on the data, which the prediction leaves out."""


class EnergyRuns(NamedTuple):
    """The runs at one price of energy. Each field has a row a run and a column a window."""

    active_shares: Floats
    errors: Floats
    """The network's excess mean square error (EMSE)."""
    predicted_errors: Floats


def measure(price: float | None) -> EnergyRuns:
    """The activity and the error of seeded runs, with the error that their activity predicts."""
    game = None if price is None else ActivationGame(energy_price=price)
    runs = []
    for seed in range(RUNS):
        random = np.random.default_rng([1, seed])
        powers = random.uniform(0.2, 0.5, len(_GRID))
        shape = ROUNDS, len(_GRID), len(_TRUTH)
        regressors = np.sqrt(powers)[:, None] * random.standard_normal(shape)
        exact = regressors @ _TRUTH
        values = exact + random.normal(0, np.sqrt(_NOISE), exact.shape)
        run = diffusion_lms(regressors, values, _GRID, step=_STEP, game=game, seed=seed)
        activity = run.active.reshape(-1, WINDOW, len(_GRID)).mean(axis=1)
        errors = ((exact - run.predictions) ** 2).reshape(len(activity), -1).mean(axis=1)
        runs.append((activity.mean(axis=1), errors, _predicted_errors(powers, activity)))
    return EnergyRuns(*np.swapaxes(runs, 0, 1))


def _predicted_errors(powers: Floats, activity: Floats) -> Floats:
    """The EMSE in each window, by the mean-square analysis of LMS to first order in μ.

    P, the covariance of the sensors' errors in one coordinate, follows P ← A P Aᵀ + D. With a the
    chances of being active, taken as independent of the data, A = I + a (W (I − μσ²) − I) and
    D = a μ²σ² (σ_v² + (M + 1) σ² P).
    """
    identity, size = np.eye(len(powers)), len(_TRUTH)
    change = fusion_weights(_GRID, _STEP) * (1 - _STEP * powers) - identity
    covariance, errors = np.full(identity.shape, np.mean(_TRUTH**2)), []
    for active in activity:
        half = np.linalg.matrix_power(identity + active[:, None] * change, _STRIDE // 2)
        gain = _STRIDE * active * _STEP**2 * powers
        for _ in range(WINDOW // _STRIDE):
            covariance = half @ covariance @ half.T
            added = gain * (_NOISE + (size + 1) * powers * covariance.diagonal())
            errors.append(powers * (covariance.diagonal() + added / 2))
            covariance = half @ (covariance + np.diag(added)) @ half.T
    return np.asarray(size * np.reshape(errors, (len(activity), -1)).mean(axis=1))


def check_error(name: str, runs: EnergyRuns) -> Check:
    """The check of the EMSE in the second half of the runs against its prediction."""
    late = slice(ROUNDS // WINDOW // 2, None)
    predicted = _decibels(runs.predicted_errors[:, late]).mean()
    ratios = (runs.errors / runs.predicted_errors)[:, late].mean(axis=1)
    gap, error = _decibels(ratios.mean()), ratios.std(ddof=1) / ratios.mean() / np.sqrt(RUNS)
    within = STANDARD_ERRORS * _decibels(1 + error) + _GAME_ALLOWANCE * (
        runs.active_shares.min() < 1
    )
    return Check.near(f"late EMSE in dB, {name}", predicted + gap, predicted, within, "approximate")


def _decibels(power: Floats) -> Floats:
    return np.asarray(10 * np.log10(power))


def run(figure: Figure) -> list[Check]:
    """The study of the error and the share of active sensors at each price of energy."""
    learning, trade = figure.subplots(1, 2)
    checks, rounds = [], np.arange(WINDOW, ROUNDS + 1, WINDOW)
    for price in PRICES:
        runs = measure(price)
        share = runs.active_shares.mean()
        curve, predicted = (_decibels(each.mean(axis=0)) for each in runs[1:])
        name = "always on" if price is None else f"energy price {price:g}"
        [line] = learning.plot(rounds, curve, label=name)
        [theory] = learning.plot(rounds, predicted, "--", color="black", lw=0.7)
        trade.plot(share, curve[-1], "o", color=line.get_color())
        [cross] = trade.plot(share, predicted[-1], "kx")
        if price is None or price in ACTIVE_SHARES:
            checks.append(check_error(name, runs))
        if price in ACTIVE_SHARES:
            expected = ACTIVE_SHARES[price]
            title = f"active share, {name}"
            checks.append(Check.near(title, share, expected, 0.15 * expected, "approximate"))
    theory.set_label("predicted")
    cross.set_label("predicted from the activity")
    learning.set(xlabel="round", ylabel="network EMSE (dB)", title="Dear energy slows learning")
    trade.set(
        xlabel="share of sensors active",
        ylabel=f"network EMSE at round {ROUNDS:,} (dB)",
        title="Most sensors can sleep at little cost",
    )
    learning.set_ylim(top=5)
    learning.legend(loc="upper right", ncols=2, fontsize="small")
    trade.legend()
    return checks


ENERGY = Study("energy-accuracy", "Energy against accuracy", run)
