"""Games, correlated equilibria and regret matching: chapter 5 of the monograph."""

from estimators.games.built_in import BUILT_IN_GAMES
from estimators.games.equilibria import (
    best_equilibrium,
    equilibrium_constraints,
    equilibrium_distance,
    is_correlated_equilibrium,
    regret_matrices,
)
from estimators.games.game import Game
from estimators.games.matching import RegretMatchers
from estimators.games.regret import global_behaviour

__all__ = [
    "BUILT_IN_GAMES",
    "Game",
    "RegretMatchers",
    "best_equilibrium",
    "equilibrium_constraints",
    "equilibrium_distance",
    "global_behaviour",
    "is_correlated_equilibrium",
    "regret_matrices",
]
