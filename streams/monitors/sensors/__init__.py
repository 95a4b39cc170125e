"""The sensors monitor. docs/sensors.md describes it."""

from streams.monitors.sensors.monitor import SensorsMonitor

__all__ = ["SensorsMonitor"]
