"""The sensors monitor. docs/sensors.md describes it."""

from crowdshift.streams.monitors.sensors.monitor import SensorsMonitor

__all__ = ["SensorsMonitor"]
