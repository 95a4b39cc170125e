"""The graph monitor. docs/graph.md describes it."""

from crowdshift.streams.monitors.graph.monitor import GraphMonitor

__all__ = ["GraphMonitor"]
