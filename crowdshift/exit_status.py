"""The exit statuses of the commands, and the message that goes with a failure."""

import sys

UNUSABLE_INPUT = 2
FAILED = 1


def report_failure(error: BaseException) -> int:
    """Print the error's message, and return the exit status."""
    from crowdshift.streams.errors import InputError, printable

    print(f"crowdshift: {printable(str(error))}", file=sys.stderr)
    return UNUSABLE_INPUT if isinstance(error, InputError) else FAILED
