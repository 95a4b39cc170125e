"""Degree distributions of changing graphs: chapter 3 of the monograph."""

from estimators.degrees.shape import expects_giant_component, tail_exponent
from estimators.degrees.stationary import degree_generator, stationary_degrees
from estimators.degrees.tracking import track_degrees

__all__ = [
    "degree_generator",
    "expects_giant_component",
    "stationary_degrees",
    "tail_exponent",
    "track_degrees",
]
