"""The monitors, by name. Nothing else in the service knows one from another."""

from streams.monitors.base import Monitor
from streams.monitors.game import GameMonitor
from streams.monitors.graph import GraphMonitor
from streams.monitors.ratings import RatingsMonitor
from streams.monitors.sensors import SensorsMonitor
from streams.monitors.sentiment import SentimentMonitor
from streams.monitors.volume import VolumeMonitor

MONITORS: dict[str, type[Monitor]] = {
    monitor.name: monitor
    for monitor in (
        RatingsMonitor,
        GraphMonitor,
        SentimentMonitor,
        GameMonitor,
        SensorsMonitor,
        VolumeMonitor,
    )
}
