"""Crowdshift tells you when a crowd has changed. Every public name is importable from here."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from crowdshift._api import *  # noqa: F403

__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `crowdshift --help` does not wait for numba.
    if not name.startswith("_") or name == "__all__":
        api = importlib.import_module("crowdshift._api")
        if name == "__all__" or name in api.__all__:
            return getattr(api, name)
    raise AttributeError(f"module 'crowdshift' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), "__version__"]
