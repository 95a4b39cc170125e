"""The set-ups in which each monitor is checked.

`conformance/MONITOR.toml` gives a monitor's `bytes_per_key`, measured on `measured_keys` keys of
`events_per_key` events, and its cases. A case may have `settings` for the engine and `simulation`
arguments. There should be one for each layout of saved state.
"""

import tomllib
from pathlib import Path

from crowdshift.streams.monitors import MONITORS

FOLDER = Path(__file__).parent / "conformance"
SPECIFICATIONS = {name: tomllib.loads((FOLDER / f"{name}.toml").read_text()) for name in MONITORS}
CASES = [(name, case) for name, written in SPECIFICATIONS.items() for case in written["case"]]
