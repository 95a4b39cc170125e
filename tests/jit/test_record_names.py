"""Kernels cached by different processes, for different records, must not share a name."""

import subprocess
import sys

SCRIPT = """
import sys
import numba
from numba.core.itanium_mangler import mangle_type
from crowdshift.estimators.detection.categorical import state_dtype

print(mangle_type(numba.from_dtype(state_dtype(int(sys.argv[1])))))
"""


def name_in_a_fresh_process(capacity):
    command = [sys.executable, "-c", SCRIPT, str(capacity)]
    return subprocess.run(command, capture_output=True, check=True).stdout


def test_different_layouts_get_different_names():
    assert name_in_a_fresh_process(9) != name_in_a_fresh_process(4)
