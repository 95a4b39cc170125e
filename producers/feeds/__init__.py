"""Live services, by the name that a SOURCE gives them."""

from collections.abc import Callable, Mapping
from typing import Any

from producers.delivery import Feed
from producers.listener import Listener

FEEDS: dict[str, Callable[[Mapping[str, Any], Listener], Feed]] = {}
"""Each is given all settings, checks its own, and connects only when its feed is opened."""
