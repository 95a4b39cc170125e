"""Energy against accuracy: diffusion LMS when sensors pay to wake (monograph §5.6)."""

import numpy as np
from matplotlib.figure import Figure

from crowdshift.estimators.sensors import ActivationGame, diffusion_lms, sensor_grid
from crowdshift.jit.decorators import Floats
from crowdshift.studies.base import Check, Study

ROUNDS, RUNS, WINDOW = 10_000, 10, 200
EXPECTED = {None: (1.0, -55.0), 0.2: (0.55, -55.0), 1.0: (0.22, -53.0), 4.0: (0.083, -27.0)}
"""Active share and EMSE in dB by the price of energy, from an independent simulation."""
PRICES = (None, 0.2, 0.5, 1.0, 2.0, 4.0)


def measure(price: float | None) -> tuple[float, Floats]:
    """The active share, and the network's EMSE in dB in each window of rounds."""
    grid, shares, errors = sensor_grid(3, 4), [], []
    game = None if price is None else ActivationGame(energy_price=price)
    for seed in range(RUNS):
        random = np.random.default_rng([1, seed])
        spreads = np.sqrt(random.uniform(0.2, 0.5, (len(grid), 1)))
        regressors = spreads * random.standard_normal((ROUNDS, len(grid), 4))
        exact = regressors @ np.full(4, 0.5)
        values = exact + random.normal(0, np.sqrt(1e-3), exact.shape)
        run = diffusion_lms(regressors, values, grid, step=0.01, game=game, seed=seed)
        shares.append(run.active.mean())
        errors.append(((exact - run.predictions) ** 2).reshape(ROUNDS // WINDOW, -1).mean(axis=1))
    return float(np.mean(shares)), 10 * np.log10(np.mean(errors, axis=0))


def run(figure: Figure) -> list[Check]:
    learning, trade = figure.subplots(1, 2)
    checks = []
    for price in PRICES:
        share, curve = measure(price)
        name = "always on" if price is None else f"energy price {price:g}"
        [line] = learning.plot(np.arange(WINDOW, ROUNDS + 1, WINDOW), curve, label=name)
        trade.plot(share, curve[-1], "o", color=line.get_color())
        if price in EXPECTED:
            expected_share, expected_error = EXPECTED[price]
            # At the highest price the error is still falling fast, so it varies more.
            within = 4 if price == max(filter(None, EXPECTED)) else 2
            checks.append(Check.near(f"EMSE in dB, {name}", curve[-1], expected_error, within))
            if price:
                within_share = round(0.15 * expected_share, 3)
                checks.append(
                    Check.near(f"active share, {name}", share, expected_share, within_share)
                )
    trade.plot(*zip(*EXPECTED.values(), strict=True), "kx", label="expected")
    learning.set(xlabel="round", ylabel="network EMSE (dB)", title="Dear energy slows learning")
    trade.set(
        xlabel="share of sensors active",
        ylabel=f"network EMSE at round {ROUNDS:,} (dB)",
        title="Most sensors can sleep at little cost",
    )
    learning.legend(loc="upper right", ncols=2, fontsize="small")
    trade.legend()
    return checks


ENERGY = Study("energy-accuracy", "Energy against accuracy", run)
