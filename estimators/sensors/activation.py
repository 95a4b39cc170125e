"""The game by which each sensor decides whether its next measurement is worth the energy."""

import math
from typing import NamedTuple

from crowdshift.jit.decorators import Floats, inner_kernel

TRANSMIT_ENERGY = 0.1
"""For each sensor that contends for the channel. Waking up costs 1."""
CLEAR_CHANNEL = 0.9
"""The chance that one other active sensor leaves the channel clear."""
ATTEMPTS = 4


class ActivationGame(NamedTuple):
    """The prices of the activation game, and how sensors learn to play it.

    Args:
        energy_price: K_l2, the price of the energy that an active sensor spends.
        local_reward: K_l1, the most that it earns by disagreeing with its neighbours.
        global_reward: K_g, the most that it earns by being active in a quiet region.
        local_sharpness: γ_l, how soon disagreement earns its reward. Raising it raises activity.
        global_crowding: γ_g, how fast the global reward falls with each active sensor.
        radius: how many links a sensor's region reaches.
        regret_step: ε, the step of the running regrets.
        exploration: δ, the chance of choosing at random.
    """

    energy_price: float = 1.0
    local_reward: float = 1.0
    global_reward: float = 1.0
    local_sharpness: float = 1e7
    global_crowding: float = 0.3
    radius: float = 2
    regret_step: float = 0.1
    exploration: float = 0.02


def checked(game: ActivationGame) -> ActivationGame:
    """The same game in floats, as kernels take it."""
    for name, value in game._asdict().items():
        if not 0 <= value < math.inf:
            raise ValueError(f"{name} must be a finite number, at least 0, not {value!r}")
    if not (0 < game.regret_step <= 1 and 0 < game.exploration < 1):
        raise ValueError("regret_step and exploration must be between 0 and 1")
    return ActivationGame(*map(float, game))


def inertia(game: ActivationGame, most_contenders: int) -> float:
    """What turns regrets into chances: just over 2 actions times the utility's range."""
    cost = game.energy_price * (1 + TRANSMIT_ENERGY * most_contenders)
    return 2.01 * (game.local_reward + game.global_reward + cost) or 1.0


@inner_kernel
def local_utility(game: ActivationGame, disagreement: float, contenders: int) -> float:
    """The local utility of being active.

    `disagreement` is ‖ψ − φ‖², and `contenders` is η: the sensor and its active neighbours.
    """
    success = 1 - (1 - CLEAR_CHANNEL ** (contenders - 1)) ** ATTEMPTS
    reward = game.local_reward * (1 - math.exp(-game.local_sharpness * disagreement * success))
    return reward - game.energy_price * (1 + TRANSMIT_ENERGY * contenders)


@inner_kernel
def global_utility(game: ActivationGame, in_region: int) -> float:
    """The global utility of being active, given ζ: the sensor and the active in its region."""
    return game.global_reward * math.exp(-game.global_crowding * in_region)


@inner_kernel
def match_regrets(
    game: ActivationGame,
    inertia: float,
    regrets: Floats,
    active: bool,
    chance: float,
    local: float,
    realised: float,
) -> float:
    """Regret matching within social groups, for two actions. Returns the next chance of waking.

    `regrets` are for having slept and for having woken. `chance` is that with which the sensor
    would be active this time. Sleep pays 0, so `local` is the utility of waking, known either way,
    and `realised` the global utility, known only if it woke.
    """
    for_sleeping = realised * (1 - chance) / chance if active else local
    for_waking = -(local + realised) if active else 0.0
    regrets[0] += game.regret_step * (for_sleeping - regrets[0])
    regrets[1] += game.regret_step * (for_waking - regrets[1])
    pull: float = min(max(regrets[1 if active else 0], 0.0) / inertia, 0.5)
    switch = (1 - game.exploration) * pull + game.exploration / 2
    return 1 - switch if active else switch
