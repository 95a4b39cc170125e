"""Fair reputation (monograph section 2.3): social learning on a graph, without data incest."""

from crowdshift.estimators.reputation.flow import HISTORY, FairReputation
from crowdshift.estimators.reputation.weights import fair_rating_weights

__all__ = ["HISTORY", "FairReputation", "fair_rating_weights"]
