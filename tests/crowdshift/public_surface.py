"""The public names, their parameters and the commands' flags, as plain data.

To record a release, run this file with that release's Python:

    python -P tests/crowdshift/public_surface.py > tests/crowdshift/releases/COMMIT.json
"""

import dataclasses
import inspect
import json

import crowdshift
from crowdshift.flags import COMMANDS


def parameters(function):
    """Each public one as `KIND name`, with `=` after one that may be left out."""
    try:
        signature = inspect.signature(getattr(function, "py_func", function))
    except ValueError:  # A built-in exception's.
        return []
    return [
        f"{each.kind.name} {each.name}{'' if each.default is each.empty else '='}"
        for each in signature.parameters.values()
        if not each.name.startswith("_")
    ]


def members(cls):
    """The parameters of each public method, and None for each field or property."""
    fields = (
        [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    )
    own = [base for base in cls.__mro__ if base.__module__.split(".")[0] != "builtins"]
    for name in sorted({*fields, *(name for base in own for name in vars(base))}):
        if not name.startswith("_"):
            member = getattr(cls, name, None)
            yield (
                name,
                parameters(member) if callable(member) and inspect.isroutine(member) else None,
            )


def names():
    found = {}
    for name in crowdshift.__all__:
        thing = getattr(crowdshift, name)
        found[name] = parameters(thing)
        if inspect.isclass(thing):
            found |= {f"{name}.{member}": taken for member, taken in members(thing)}
    return found


def command_lines():
    """For each command, a command line with all of its flags."""
    return {
        name: " ".join(
            [
                *(["operand"] if command.operand else []),
                *(f"--{flag.name}{'=1' if flag.value else ''}" for flag in command.flags),
                "--config=1 --set=1",
            ]
        )
        for name, command in COMMANDS.items()
    }


if __name__ == "__main__":
    entries = names() | {f"crowdshift {name}": line for name, line in command_lines().items()}
    lines = (f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items())
    print("{", ",\n".join(lines), "}", sep="\n")
