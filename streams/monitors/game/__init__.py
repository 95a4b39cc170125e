"""The game monitor. docs/game.md is its manual."""

from crowdshift.streams.monitors.game.monitor import GameMonitor
from crowdshift.streams.monitors.game.options import GameOptions

__all__ = ["GameMonitor", "GameOptions"]
