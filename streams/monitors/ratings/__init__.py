"""The ratings monitor. docs/ratings.md is its manual."""

from crowdshift.streams.monitors.ratings.monitor import RatingsMonitor
from crowdshift.streams.monitors.ratings.options import RatingsOptions

__all__ = ["RatingsMonitor", "RatingsOptions"]
