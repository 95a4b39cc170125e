"""The game monitor: shifts in how a crowd plays a repeated game."""

from crowdshift.streams.monitors.game.monitor import GameMonitor
from crowdshift.streams.monitors.game.options import GameOptions

__all__ = ["GameMonitor", "GameOptions"]
