"""The sentiment monitor: changes in the mix of negative, neutral and positive posts."""

from crowdshift.streams.monitors.sentiment.monitor import SentimentMonitor
from crowdshift.streams.monitors.sentiment.options import SentimentOptions

__all__ = ["SentimentMonitor", "SentimentOptions"]
