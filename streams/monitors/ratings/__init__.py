"""The ratings monitor. docs/ratings.md is its manual."""

from streams.monitors.ratings.monitor import RatingsMonitor
from streams.monitors.ratings.options import RatingsOptions

__all__ = ["RatingsMonitor", "RatingsOptions"]
