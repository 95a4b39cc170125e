"""The ratings monitor: changes in how a key is rated."""

from crowdshift.streams.monitors.ratings.monitor import RatingsMonitor
from crowdshift.streams.monitors.ratings.options import RatingsOptions

__all__ = ["RatingsMonitor", "RatingsOptions"]
