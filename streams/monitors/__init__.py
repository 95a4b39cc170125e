"""The monitors, by name. Nothing else in the service knows one from another."""

from crowdshift.streams.monitors.base import Monitor
from crowdshift.streams.monitors.game import GameMonitor
from crowdshift.streams.monitors.graph import GraphMonitor
from crowdshift.streams.monitors.ratings import RatingsMonitor
from crowdshift.streams.monitors.sensors import SensorsMonitor
from crowdshift.streams.monitors.sentiment import SentimentMonitor
from crowdshift.streams.monitors.volume import VolumeMonitor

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
