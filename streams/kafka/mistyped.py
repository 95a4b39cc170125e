"""Doubts the name of a plain topic that does not exist."""

import difflib
from collections.abc import Collection

from crowdshift.streams.errors import logger
from crowdshift.streams.settings import KafkaSettings

MOST_NAMED = 3


def warn_of_missing_topics(settings: KafkaSettings, existing: Collection[str]) -> None:
    """Warn of each name in `--topics` that the broker does not list, with those like it."""
    own = ("__", f"{settings.topic_prefix}.")
    others = [name for name in existing if not name.startswith(own)]
    for name in settings.topics:
        if name not in existing:
            alike = similar_names(name, others)
            hint = f"did you mean {' or '.join(alike)}?" if alike else "is the name right?"
            logger.warning("--topics: found no topic %s, so it will start empty; %s", name, hint)


def similar_names(name: str, names: Collection[str]) -> list[str]:
    """The names most like `name`, in any case, as a whole or by their last dotted part.

    >>> similar_names("reveiws", ["orders", "shop.public.Reviews", "reviews"])
    ['reviews', 'shop.public.Reviews']
    """

    def likeness(other: str) -> float:
        forms = other.lower(), other.lower().rpartition(".")[2]
        return max(difflib.SequenceMatcher(None, name.lower(), form).ratio() for form in forms)

    ranked = sorted((-likeness(other), len(other), other) for other in names)
    return [other for score, _, other in ranked[:MOST_NAMED] if -score >= 0.7]
