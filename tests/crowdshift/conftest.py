import os
from dataclasses import dataclass

import pytest

from crowdshift.cli import main


@dataclass
class Result:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("CROWDSHIFT_")]:
        monkeypatch.delenv(name)

    def run(*arguments):
        return Result(main(list(map(str, arguments))), *capsys.readouterr())

    return run
