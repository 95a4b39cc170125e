"""The volume monitor: surges, falls and silences in any key's activity."""

from streams.monitors.volume.monitor import VolumeMonitor

__all__ = ["VolumeMonitor"]
