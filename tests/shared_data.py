"""Public data sets, which are read in place and never committed."""

from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
NO_DATA = "public data set not found beside the checkout (see docs/development.md)"


def shared_file(name):
    path = DATA / name
    if not path.exists():
        pytest.skip(f"{NO_DATA}: {name}")
    return path
