"""Every name, call and flag that a release accepted is still accepted."""

import json
from pathlib import Path

import pytest

from crowdshift.flags import parse_arguments
from tests.crowdshift.public_surface import names

RELEASE = json.loads((Path(__file__).with_name("releases") / "4de60b3.json").read_text())
COMMANDS = [name for name in RELEASE if name.startswith("crowdshift ")]


def accepts(now, then):
    """Whether parameters take every call that the earlier ones took."""
    if now is None or then is None:
        return now == then
    kept = all(each in now or f"{each}=" in now for each in then)
    added = [each for each in now if each not in then and each.rstrip("=") not in then]
    optional = all(each.endswith("=") or each.startswith("VAR_") for each in added)
    earlier, later = (
        [each.rstrip("=") for each in taken if "POSITIONAL" in each] for taken in (then, now)
    )
    return kept and optional and later[: len(earlier)] == earlier


def test_every_name_takes_the_calls_that_it_took():
    now = names()
    released = {name: taken for name, taken in RELEASE.items() if name not in COMMANDS}
    assert released.keys() - now.keys() == set()
    assert [name for name, taken in released.items() if not accepts(now[name], taken)] == []


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_takes_the_flags_that_it_took(command):
    name = command.split()[1]
    assert parse_arguments([name, *RELEASE[command].split()]).command == name


@pytest.mark.parametrize(
    ("now", "accepted"),
    [
        ("a b= c=", True),
        ("a= b=", True),
        ("a", False),
        ("a b", False),
        ("a c= b=", False),
        ("c a b=", False),
    ],
)
def test_only_a_new_optional_parameter_at_the_end_is_no_break(now, accepted):
    now, then = ([f"POSITIONAL_OR_KEYWORD {each}" for each in s.split()] for s in (now, "a b="))
    assert accepts(now, then) == accepted
