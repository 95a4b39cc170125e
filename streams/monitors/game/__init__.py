"""The game monitor. docs/game.md is its manual."""

from streams.monitors.game.monitor import GameMonitor
from streams.monitors.game.options import GameOptions

__all__ = ["GameMonitor", "GameOptions"]
