"""The stores' reviews as sources: `steam:APPID`, `appstore:APPID` and `googleplay:PACKAGE`.

No store can be asked what is new. So `walking.py` pages back from the newest review to those that
the cursor knows, and `polling.py` hands over the rest, the oldest first. A store's own module says
only how to ask for a page.
"""

from collections.abc import Iterator, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from crowdshift.producers.delivery import Feed
from crowdshift.producers.listener import Listener
from crowdshift.streams.events.batch import Batch

if TYPE_CHECKING:
    from crowdshift.producers.feeds.stores.polling import Poller
    from crowdshift.producers.feeds.stores.store import Store

STORES = ("steam", "appstore", "googleplay")


def is_product(source: object) -> bool:
    """Whether a source names a store's product. A file of that name comes first.

    >>> is_product("steam:553850"), is_product("steam.csv")
    (True, False)
    """
    prefixes = tuple(f"{store}:" for store in STORES)
    return isinstance(source, str) and source.startswith(prefixes) and not Path(source).exists()


class Stores:
    """Opens products by name. Those of one store share its pace of requests, and its login.

    Modules are imported on demand, so that reading files does not wait for an HTTP client.
    """

    def __init__(self, settings: Mapping[str, Any], listener: Listener) -> None:
        self._settings, self._listener = settings, listener
        self._opened: dict[str, Store] = {}

    def feed(self, source: str) -> Feed:
        """A product's history, and then its new reviews. It connects only when it is opened."""
        return self._poller(source).feed()

    def history(self, sources: Sequence[str]) -> Iterator[Batch]:
        """The products' recent reviews, in time order."""
        from crowdshift.producers.feeds.stores.history import read_history

        pollers = {poller.name: poller for poller in map(self._poller, sources)}
        return read_history(list(pollers.values()), self._listener)

    def _poller(self, source: str) -> "Poller":
        from crowdshift.producers.feeds.stores.polling import Poller

        name, _, product = source.partition(":")
        if name not in self._opened:
            self._opened[name] = import_module(f"{__name__}.{name}").make_store(self._settings)
        store = self._opened[name]
        return Poller(store, store.checked_product(product), self._settings, self._listener)
