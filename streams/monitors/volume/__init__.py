"""The volume monitor: surges, falls and silences in any key's activity."""

from crowdshift.streams.monitors.volume.monitor import VolumeMonitor

__all__ = ["VolumeMonitor"]
