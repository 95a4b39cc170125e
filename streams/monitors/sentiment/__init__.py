"""The sentiment monitor. docs/sentiment.md is its manual."""

from crowdshift.streams.monitors.sentiment.monitor import SentimentMonitor
from crowdshift.streams.monitors.sentiment.options import SentimentOptions

__all__ = ["SentimentMonitor", "SentimentOptions"]
