"""Makes it safe to cache one kernel for several record types.

numba names compiled code after a number that each process hands out to its record types in order
of first use. Two processes can so cache code for different layouts under one name, and a third
that loads both runs one layout's code on the other's memory. A digest of the layout is the same in
every process.
"""

import hashlib
from typing import Any

from numba.core import types


def name_records_by_layout() -> None:
    """Call before any kernel that takes records is compiled."""
    types.Record.mangling_args = property(_layout_name)  # type: ignore[assignment]


def _layout_name(record: Any) -> tuple[str, tuple[str]]:
    return "Record", (hashlib.sha256(record.name.encode()).hexdigest()[:16],)
