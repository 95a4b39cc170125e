"""What can go wrong with input: one bad event, or something that stops the whole job."""

import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from pydantic import ValidationError

LONGEST_QUOTE = 60
LONGEST_FIELD = 200
# From the first mark that `quote` may open with to the last that it may end with.
_QUOTED = re.compile(r"""(?:\bb|(?<!\w))['"\[{].*['"\]}…]""", re.DOTALL)
# What the validator adds to a field's path, to say which of several types it tried.
_TYPE_LABEL = re.compile(r"(constrained-)?(int|float|str|bool)|[\w-]*\[.*\]")
# By the validator's name for a fault, or else by the first word of that.
_WANTED = {
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text",
    "string_too_short": "text of {min_length} or more characters",
    "string_too_long": "text of at most {max_length} characters",
    "string_pattern_mismatch": "text of the form {pattern}",
    "string_unicode": "text in valid Unicode",
    "too_short": "a list of {min_length} or more items",
    "too_long": "a list of at most {max_length} items",
    "greater_than": "more than {gt}",
    "greater_than_equal": "at least {ge}",
    "less_than": "less than {lt}",
    "less_than_equal": "at most {le}",
    "literal": "{expected}",
    "path": "a path",
    "callable": "a function",
    **dict.fromkeys(("list", "tuple", "set", "frozen_set_type"), "a list"),
    **dict.fromkeys(("dict", "model", "mapping"), "a table of names and values"),
}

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
    """Name each faulty field and its cause on one line, in plain words."""
    causes = []
    for fault in error.errors()[:3]:
        path = ".".join(
            printable(str(part)[:LONGEST_FIELD])
            for part in fault["loc"]
            if not _TYPE_LABEL.fullmatch(str(part))
        )
        if fault["type"] == "missing":
            cause = "missing"
        elif fault["type"] == "extra_forbidden":
            cause = "unknown setting"
        elif fault["type"] == "value_error":
            cause = fault["msg"].removeprefix("Value error, ")
        else:
            cause = f"{_wanted(fault['type'], fault.get('ctx', {}), fault['msg'])}, "
            cause += f"not {quote(fault['input'])}"
        causes.append(f"{path}: {cause}" if path else cause)
    return "; ".join(dict.fromkeys(causes))


def _wanted(fault: str, limits: Mapping[str, object], message: str) -> str:
    """What a field must be, from the validator's name for its fault."""
    if wanted := _WANTED.get(fault) or _WANTED.get(fault.partition("_")[0]):
        shown = {name: str(limit).removesuffix(".0") for name, limit in limits.items()}
        return f"must be {wanted.format_map(shown)}"
    return re.sub(r"^\w+ should (be|have) (a valid )?", r"must \1 ", message)


def printable(text: str) -> str:
    """Escape whatever a terminal or a log would act on instead of showing."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def counted(number: int, noun: str) -> str:
    """A number with its noun, as in "1 alarm" or "2,000 alarms"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
