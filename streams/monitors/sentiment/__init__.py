"""The sentiment monitor. docs/sentiment.md is its manual."""

from streams.monitors.sentiment.monitor import SentimentMonitor
from streams.monitors.sentiment.options import SentimentOptions

__all__ = ["SentimentMonitor", "SentimentOptions"]
