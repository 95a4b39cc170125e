"""Degree distributions of changing graphs: chapter 3 of the monograph."""

from crowdshift.estimators.degrees.shape import expects_giant_component, tail_exponent
from crowdshift.estimators.degrees.stationary import degree_generator, stationary_degrees
from crowdshift.estimators.degrees.tracking import track_degrees

__all__ = [
    "degree_generator",
    "expects_giant_component",
    "stationary_degrees",
    "tail_exponent",
    "track_degrees",
]
