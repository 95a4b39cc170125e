"""The sensors monitor: moves of a quantity that many sensors measure."""

from crowdshift.streams.monitors.sensors.monitor import SensorsMonitor

__all__ = ["SensorsMonitor"]
