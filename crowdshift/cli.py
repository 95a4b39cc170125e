"""The entry point: runs a command, and turns its failure into a message and an exit status."""

import gc
import importlib
import io
import os
import shlex
import sys
from collections.abc import Mapping, Sequence

from crowdshift.exit_status import FAILED, report_failure
from crowdshift.flags import parse_arguments


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, by default this process's, and return the exit status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    flags = vars(parse_arguments(arguments))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return _run(flags.pop("command"), flags.pop("operands", []), flags, arguments)
    except KeyboardInterrupt:
        return FAILED
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would complain when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


def _run(command: str, operands: list[str], flags: dict[str, object], typed: Sequence[str]) -> int:
    # By default, imports and every large batch start collections that walk all libraries' objects.
    gc.set_threshold(100_000)
    # The matrices are small, and idle BLAS threads spin on cores that have work to do.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imported late, so that help and usage errors come at once.
    from crowdshift.configuration import Configuration
    from crowdshift.producers.files.base.plan import PlanError
    from crowdshift.streams.errors import InputError, ServiceError, printable

    try:
        configuration = Configuration.gather(flags, os.environ)
        importlib.import_module(f"crowdshift.commands.{command}").run(operands, configuration)
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except PlanError as error:
        status = report_failure(error)
        for reading in error.readings:
            print(f"  {printable(_with_flags(typed, reading))}", file=sys.stderr)
        return status
    except (InputError, ServiceError, OSError) as error:
        return report_failure(error)
    return 0


def _with_flags(typed: Sequence[str], settings: Mapping[str, str]) -> str:
    """The command as it was typed, with these settings in place of its own."""
    flags = {f"--{name}": text for name, text in settings.items()}
    kept = [
        word
        for before, word in zip(["", *typed], typed, strict=False)
        if before not in flags and word.partition("=")[0] not in flags
    ]
    end = kept.index("--") if "--" in kept else len(kept)
    added = [word for pair in flags.items() for word in pair]
    return shlex.join(["crowdshift", *kept[:end], *added, *kept[end:]])
