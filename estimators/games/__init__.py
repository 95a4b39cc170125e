"""Games, correlated equilibria and regret matching: chapter 5 of the monograph."""

from crowdshift.estimators.games.built_in import BUILT_IN_GAMES
from crowdshift.estimators.games.equilibria import (
    best_equilibrium,
    equilibrium_constraints,
    equilibrium_distance,
    is_correlated_equilibrium,
    regret_matrices,
)
from crowdshift.estimators.games.game import Game
from crowdshift.estimators.games.matching import RegretMatchers
from crowdshift.estimators.games.regret import global_behaviour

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
