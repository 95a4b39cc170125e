"""Fair reputation (monograph section 2.3): social learning on a graph, without data incest."""

from estimators.reputation.flow import HISTORY, FairReputation
from estimators.reputation.weights import fair_rating_weights

__all__ = ["HISTORY", "FairReputation", "fair_rating_weights"]
