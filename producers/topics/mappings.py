"""The settings that say which field of a topic's records holds which field of an event."""

import csv
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import quote

from pydantic import Field, field_validator, model_validator
from yarl import URL

from crowdshift.producers.files.base.layout import Layout, column_flags
from crowdshift.producers.files.base.plan import Plan
from crowdshift.producers.files.base.rows import Column
from crowdshift.producers.files.columns.kinds import kind_named
from crowdshift.streams.events import DETAILS, EVENT_MODELS, required_fields
from crowdshift.streams.events.models import ScaleText
from crowdshift.streams.events.segments import clean_segment
from crowdshift.streams.monitors.tuning import Options
from crowdshift.streams.settings import TopicName

FIELD_SETTINGS = ("kind", "key", "time", "value", "text", "user", "id", "node", "other", "by")
MAPPING_SETTINGS = (*FIELD_SETTINGS, "map", "zone", "date_order", "decimal")
DATE_PARTS = ("year", "month", "day", "hour", "minute", "second")


class TopicMapping(Layout):
    """How one topic is read: a table of `mappings`, or the worker's flags."""

    topic: TopicName
    scale: ScaleText | None = None

    @model_validator(mode="before")
    @classmethod
    def _check_names(cls, given: object) -> object:
        if not isinstance(given, Mapping):
            return given
        named = {str(name).replace("-", "_"): value for name, value in given.items()}
        if idle := named.keys() & Layout.model_fields.keys() - {*MAPPING_SETTINGS}:
            raise ValueError(f"{min(idle)} is a setting for files alone")
        return named

    def plan(self) -> Plan:
        """The path of each field. It follows from the settings alone, and from no record.

        >>> print(TopicMapping(topic="t", key="app,shop.land", time="at", value="stars").plan())
        kind rating; key = app + shop.land, time = at, value = stars
        """
        kind = self.kind or ("sentiment" if self.text and not self.value else "rating")
        optional = {"time", *kind_named(kind).defaults}
        named = {name: name for name in required_fields(kind) if name not in optional}
        if kind == "sentiment" and not (self.value or self.text):
            named |= {"value": "value", "text": "text"}
        named |= column_flags(self)
        plan = Plan(kind)
        for name in EVENT_MODELS[kind].model_fields:
            if named.get(name, "").lower() in ("", "none"):
                continue
            paths = next(csv.reader([named[name]])) if name in ("key", "time") else [named[name]]
            columns = [_column(path) for path in paths]
            if name in DETAILS.get(kind, ()):
                plan.review = columns
                continue
            plan.columns[name] = columns[0]
            if name == "key" and columns[1:]:
                plan.parts[name] = columns
            elif len(columns) == 2:
                plan.clock = columns[1]
            elif columns[1:]:
                plan.date_parts = dict(zip(DATE_PARTS, columns, strict=False))
        if "segments" in DETAILS.get(kind, ()):
            plan.segments = {
                clean_segment(path.removeprefix("segments.")): _column(path)
                for path in self.by or ()
            }
        return plan


class TopicSettings(Options):
    """The mappings of single topics, and the address of the schema registry."""

    mappings: tuple[TopicMapping, ...] = ()
    schema_registry: str | None = Field(None, repr=False)

    @field_validator("mappings")
    @classmethod
    def _check_once_each(cls, mappings: tuple[TopicMapping, ...]) -> tuple[TopicMapping, ...]:
        topics = [each.topic for each in mappings]
        if twice := [topic for topic in topics if topics.count(topic) > 1]:
            raise ValueError(f"{twice[0]} has more than one")
        return mappings

    @field_validator("schema_registry", mode="before")
    @classmethod
    def _check_url(cls, text: Any) -> Any:
        # The usual message would quote a password.
        with suppress(ValueError, TypeError):
            # Confluent's secrets may hold a slash, which would end the host's name.
            text = re.sub(r"(?<=://).*(?=@)", lambda login: quote(login[0], safe="%:"), text)
            if (url := URL(text)).scheme in ("http", "https") and url.host:
                return text
        raise ValueError("give a whole address, which starts with http:// or https://")


def columns_of(plan: Plan) -> list[Column]:
    """Every path that a plan reads."""
    groups = plan.columns, plan.date_parts, plan.segments
    single = [column for group in groups for column in group.values()]
    return [*single, *plan.parts.get("key", ()), *plan.review, *filter(None, [plan.clock])]


def _column(path: str) -> Column:
    return Column(0, tuple(path.strip().split(".")))
