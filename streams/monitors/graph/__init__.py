"""The graph monitor: changes in how a network's members are linked."""

from crowdshift.streams.monitors.graph.monitor import GraphMonitor

__all__ = ["GraphMonitor"]
