"""Proposes a mapping for records that were refused. Only a person's settings ever adopt it."""

import json
import shlex
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from crowdshift.producers.files.base.diagnostics import listed
from crowdshift.producers.files.base.layout import COLUMN_FLAGS, Layout
from crowdshift.producers.files.columns.planner import Planner
from crowdshift.producers.files.formats.objects import JsonRows
from crowdshift.producers.files.values.scales import infer_scale
from crowdshift.producers.topics.avro import is_framed
from crowdshift.producers.topics.conversion import RecordConverter
from crowdshift.producers.topics.envelopes import RowReader
from crowdshift.producers.topics.mappings import FIELD_SETTINGS, TopicMapping
from crowdshift.streams.errors import printable
from crowdshift.streams.monitors.ratings.scales import WIDEST

_REREAD = "Refused records are not read twice, so start under a new --topic-prefix to have them."
_SECRET_FLAGS = ("--notify", "--schema-registry")


def suggest(topic: str, values: Sequence[bytes | None], command: Sequence[str] | None) -> str:
    """Advice for a topic with records like `values`.

    It is the worker's `command` with other flags, or if that is None, a table of settings.
    """
    if any(value and is_framed(value) for value in values):
        return f"They look like Avro, which needs --schema-registry URL. {_REREAD}"
    objects = RowReader().read(values).rows
    if not objects:
        return "They cannot be read as JSON objects; each dead letter says why."
    rows = JsonRows(objects, np.arange(len(objects)))
    settings = _guess(topic, rows, values)
    if not settings:
        fields = listed(rows.columns())
        return f"Name their fields with --kind, --key and --value; they have {fields}. {_REREAD}"
    if command is None:
        entries = {"topic": topic, **settings}.items()
        table = "\n".join(f"{name} = {json.dumps(path)}" for name, path in entries)
        return f"{_REREAD} Try this in the --config file:\n[[mappings]]\n{table}"
    return f"{_REREAD} Try:\n{printable(_with_flags(command, {'topics': topic, **settings}))}"


def _guess(topic: str, rows: JsonRows, values: Sequence[bytes | None]) -> dict[str, str]:
    """The settings that `scan` would choose, if they make events of most of the rows."""
    try:
        planner = Planner(rows, Layout(), live=True)
        plan = planner.with_details(planner.guess())
        columns = plan.columns | ({"text": plan.review[-1]} if plan.review else {})
        settings = {"kind": plan.kind, "key": "none"}
        settings |= {name: columns[name].name for name in COLUMN_FLAGS if name in columns}
        if plan.unsure_id:
            settings.pop("id", None)
        if times := [*plan.date_parts.values()] or (plan.clock and [columns["time"], plan.clock]):
            settings["time"] = ",".join(each.name for each in times)
        if plan.segments:
            settings["by"] = ",".join(each.name for each in plan.segments.values())
        mapping = TopicMapping.model_validate({"topic": topic, **settings})
    except (ValueError, RecursionError):
        return {}
    records = pa.array(values, pa.large_binary())
    trial = RecordConverter(mapping).convert(records, np.zeros(len(values), np.int64))
    if 2 * len(trial.batch) <= len(rows.lines):
        return {}
    # Without a scale, the monitor would refuse in its turn what the mapping lets through.
    if plan.kind == "rating":
        scale = infer_scale(trial.batch.numbers("value"))
        if scale.low < WIDEST.low or scale.high > WIDEST.high:
            settings["scale"] = str(scale)
    return settings


def _with_flags(command: Sequence[str], settings: Mapping[str, str]) -> str:
    """The command with these settings for its mapping, and with no address that may be secret.

    >>> _with_flags(["worker", "--key=a", "--notify", "json://u:p@host"], {"key": "b c"})
    "crowdshift worker --notify URL --key 'b c'"
    """
    replaced = {f"--{name}" for name in ("topics", *FIELD_SETTINGS)}
    words, given = ["crowdshift"], iter(command)
    for word in given:
        flag, equals, value = word.partition("=")
        if flag not in replaced and flag not in _SECRET_FLAGS:
            words.append(word)
            continue
        value = value if equals else next(given, "")
        if flag in _SECRET_FLAGS:
            words += flag, "URL" if flag == "--notify" or "@" in value else value
    for name, value in settings.items():
        # A scale may start with a minus, which would pass for a flag.
        words += [f"--{name}={value}"] if value.startswith("-") else [f"--{name}", value]
    return shlex.join(words)
