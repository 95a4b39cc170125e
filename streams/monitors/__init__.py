"""The monitors, by name. Nothing else in the service knows one from another.

A monitor keeps the state of every key for some kinds of event, and raises their alarms. To add one:

1. Put its formulas in `estimators`, as functions of arrays. A change in the shares of a few levels
   needs no new detector: `estimators.detection.categorical` finds it.
2. If it takes a new kind of event, add a model to `streams.events.EVENT_MODELS`, and its fields
   to `streams.events.batch.EVENT_COLUMNS`.
3. Make a package here with a subclass of `base.Monitor`, and one of `tuning.Options` for its table
   in the configuration file. `base` has the contract, and `volume` is the shortest example.
   `keys.records.KeyRecords` holds a record for each key, and saves and restores it. Override
   `retuned`, so that rules by key reach its detector.
4. List the class in `MONITORS` below.
5. Give it a simulator in `producers.simulators`, and charts in `dashboards/monitors.py`.
6. Write `tests/streams/conformance/NAME.toml`, with the cases on which the contract is tested, and
   store a sample of its saved state with `python -m tests.formats.samples`.
"""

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
