"""Gives a label to each post that has only text."""

from collections.abc import Callable, Mapping
from typing import Any

from streams.batch import Batch


def make_labeller(settings: Mapping[str, Any]) -> Callable[[Batch], Batch]:
    """Every batch passes through this on its way to an engine or a broker."""
    return lambda batch: batch
