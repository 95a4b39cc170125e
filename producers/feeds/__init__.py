"""Live services, by the name that a SOURCE gives them. `docs/architecture.md` says how to add one.

A store that lists a product's reviews goes in `stores/` instead.
"""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

from crowdshift.producers.delivery import Feed
from crowdshift.producers.listener import Listener

MakeFeed = Callable[[Mapping[str, Any], Listener], Feed]


def _on_demand(name: str) -> MakeFeed:
    """Commands that read only files do not wait for an HTTP client to be imported."""

    def make(settings: Mapping[str, Any], listener: Listener) -> Feed:
        feed: Feed = import_module(f"{__name__}.{name}").make_feed(settings, listener)
        return feed

    return make


FEEDS: dict[str, MakeFeed] = {name: _on_demand(name) for name in ("bluesky", "mastodon", "x")}
"""Each is given all settings, checks its own, and connects only when its feed is opened."""
