"""The examples in docstrings run.

pytest's own collector would import each file a second time, under the name of its root folder.
"""

import doctest
import importlib

import pytest

from tests.layout import FOLDERS


def modules_with_examples():
    for package, folder in FOLDERS.items():
        for file in sorted(folder.rglob("*.py")):
            if ">>> " in file.read_text():
                parts = file.relative_to(folder).with_suffix("").parts
                yield ".".join((package, *parts)).removesuffix(".__init__")


@pytest.mark.parametrize("name", list(modules_with_examples()))
def test_examples(name):
    result = doctest.testmod(importlib.import_module(name), optionflags=doctest.ELLIPSIS)
    assert result.attempted
    assert not result.failed
