"""Graph theory from monograph chapter 3 that stands apart from any live graph."""

from crowdshift.estimators.degree_sequences.construction import (
    all_realisations,
    realise_degrees,
    swap_edges,
)
from crowdshift.estimators.degree_sequences.covariance import tracking_error_covariance
from crowdshift.estimators.degree_sequences.existence import erdos_gallai, havel_hakimi
from crowdshift.estimators.degree_sequences.power_law import power_law_exponent

__all__ = [
    "all_realisations",
    "erdos_gallai",
    "havel_hakimi",
    "power_law_exponent",
    "realise_degrees",
    "swap_edges",
    "tracking_error_covariance",
]
