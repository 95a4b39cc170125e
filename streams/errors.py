"""What can go wrong with input: one bad event, or something that stops the whole job."""

import logging
import re
from dataclasses import dataclass, replace

from pydantic import ValidationError

LONGEST_QUOTE = 60
# From the first mark that `quote` may open with to the last that it may end with.
_QUOTED = re.compile(r"""(?:\bb|(?<!\w))['"\[{].*['"\]}…]""", re.DOTALL)

logger = logging.getLogger("crowdshift")


class InputError(ValueError):
    """Input, settings or saved state that cannot be used. The message says why."""


class ServiceError(RuntimeError):
    """The job failed through no fault of its input, as when a broker does not answer."""


@dataclass(frozen=True)
class Rejection:
    """One event that was counted, reported and left out.

    Attributes:
        reason: A metric label from a small fixed set, such as `bad_time`; never the user's text.
        message: What is wrong with the event.
        place: Where it was, such as a file and line; empty if that is not known.
    """

    reason: str
    message: str
    place: str = ""

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message

    def without_values(self) -> "Rejection":
        """A copy that quotes nothing, for where no text may be kept: a bad field may hold some."""
        return replace(self, message=without_values(self.message))


def log_rejection(rejection: Rejection) -> None:
    """Log a rejection as a warning of the `crowdshift` logger."""
    logger.warning("rejected %s", rejection)


def log_rejection_without_values(rejection: Rejection) -> None:
    """Like `log_rejection`, for where no text may be kept."""
    log_rejection(rejection.without_values())


def quote(value: object) -> str:
    r"""Show a user's value in a message: short, on one line, with control characters escaped.

    >>> print(quote("five\nstars"))
    'five\nstars'
    """
    text = repr(value)
    return text if len(text) <= LONGEST_QUOTE else text[:LONGEST_QUOTE] + "…"


def without_values(message: str) -> str:
    """A message without the texts, lists and objects that it quotes.

    >>> without_values(f"time: {quote('It leaks')} is not a time")
    'time: … is not a time'
    """
    return _QUOTED.sub("…", message)


def explain(error: ValidationError) -> str:
    """Name each faulty field and its cause on one line."""
    causes = []
    for fault in error.errors()[:3]:
        path = ".".join(printable(str(part))[:LONGEST_QUOTE] for part in fault["loc"])
        if fault["type"] == "missing":
            cause = "missing"
        elif fault["type"] == "extra_forbidden":
            cause = "unknown setting"
        elif fault["type"] == "value_error":
            cause = fault["msg"].removeprefix("Value error, ")
        else:
            cause = f"{fault['msg'][0].lower()}{fault['msg'][1:]}, not {quote(fault['input'])}"
        causes.append(f"{path}: {cause}" if path else cause)
    return "; ".join(causes)


def printable(text: str) -> str:
    """Escape whatever a terminal or a log would act on instead of showing."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
