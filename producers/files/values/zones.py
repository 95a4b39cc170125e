"""The short names of time zones."""

from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.producers.files.base.arrays import matches
from crowdshift.streams.errors import quote

_NAMES_BY_HOURS = {
    -10: "hst",
    -9: "akst",
    -8: "pst akdt",
    -7: "mst pdt",
    -6: "mdt",
    -5: "est cdt cot pet",
    -4: "edt clt",
    -3.5: "nst",
    -3: "adt art brt clst",
    -2.5: "ndt",
    0: "z ut utc gmt wet",
    1: "cet mez wat west",
    2: "cest mesz eet cat sast",
    3: "eest msk eat trt idt",
    5: "pkt",
    5.75: "npt",
    7: "ict wib",
    8: "hkt sgt myt pht awst wita",
    9: "jst kst wit",
    9.5: "acst",
    10: "aest",
    10.5: "acdt",
    11: "aedt",
    12: "nzst",
    13: "nzdt",
}
HOURS = {name: hours for hours, names in _NAMES_BY_HOURS.items() for name in names.split()}
"""How far each zone is ahead of UTC."""
UNCLEAR = {
    "cst": "America/Chicago or Asia/Shanghai",
    "ist": "Asia/Kolkata, Europe/Dublin or Asia/Jerusalem",
    "bst": "Europe/London or Asia/Dhaka",
    "ast": "America/Halifax or Asia/Riyadh",
    "gst": "Asia/Dubai or Atlantic/South_Georgia",
    "sst": "Asia/Singapore or Pacific/Pago_Pago",
    "et": "America/New_York",
    "ct": "America/Chicago",
    "mt": "America/Denver or America/Phoenix",
    "pt": "America/Los_Angeles",
}
"""The names that give no one offset, and what each may mean."""

_UNCLEAR_IN_TIME = rf":\d\d(?:\.\d+)? ?(?i:[ap]m )?(?P<name>{'|'.join(UNCLEAR).upper()})(?: \d+)?$"


def unclear_zone(name: str) -> ValueError:
    """The error that asks which zone a name in `UNCLEAR` means."""
    return ValueError(
        f"the zone {quote(name.upper())} is unclear; give --zone, such as {UNCLEAR[name.lower()]}"
    )


def check_zones(columns: Iterable[pa.Array]) -> None:
    """Raise if times name an unclear zone. A single one among others only costs its row."""
    names, total = [], 0
    for column in columns:
        total += len(column)
        # The first cells save a pass over a column that names no zone.
        if matches(column[:50], r"[\d ][A-Z]{1,3}T\b").any():
            names.append(pc.extract_regex(column, _UNCLEAR_IN_TIME).drop_null().field("name"))
    if sum(map(len, names)) > (total > 1):
        raise unclear_zone(next(filter(len, names))[0].as_py())
