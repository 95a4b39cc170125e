"""Checks JSON against the types that Grafana generates from its schema for its Python SDK.

The SDK's own reader passes over unknown fields and wrong types, so the types are walked here.
"""

import enum
import re
from functools import cache
from importlib import import_module
from types import NoneType
from typing import Literal, Union, get_args, get_origin, get_type_hints

from grafana_foundation_sdk.cog.variants import Dataquery
from grafana_foundation_sdk.models import dashboard, prometheus, units

UNITS = {unit for name, unit in vars(units).items() if name[0].isupper()}
# The Prometheus data source reads these from an annotation. The schema leaves them to it.
PROMETHEUS_ANNOTATION = {
    "step": str,
    "useValueForTime": bool,
    "titleFormat": str,
    "textFormat": str,
    "tagKeys": str,
}


def faults(value, kind=dashboard.Dashboard, place=""):
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Union:
        kinds = [each for each in arguments if (each is NoneType) == (value is None)] or arguments
        found = [faults(value, each, place) for each in kinds]
        return found[0] if all(found) else []
    if origin is list and isinstance(value, list):
        items = enumerate(value)
        return [fault for n, item in items for fault in faults(item, *arguments, f"{place}[{n}]")]
    if kind is Dataquery:
        return faults(value, prometheus.Dataquery, place)
    if hasattr(kind, "to_json") and isinstance(value, dict):
        return _object_faults(value, kind, place)
    return [] if _fits(value, kind) else [f"{place}: cannot be {value!r}"]


def _fits(value, kind):
    if get_origin(kind) is Literal:
        return value in get_args(kind)
    if isinstance(kind, enum.EnumType):
        return value in [member.value for member in kind]
    if kind is float:
        return type(value) in (int, float)
    return kind is object or type(value) is (get_origin(kind) or kind)


@cache
def _fields(kind):
    """By their names in JSON."""
    return {
        re.sub(r"_(.)", lambda letter: letter[1].upper(), name.removesuffix("_val")): hint
        for name, hint in get_type_hints(kind).items()
    } | (PROMETHEUS_ANNOTATION if kind is dashboard.AnnotationQuery else {})


def _object_faults(value, kind, place):
    fields, found = _fields(kind), []
    for name, item in value.items():
        where = f"{place}.{name}"
        found += faults(item, fields[name], where) if name in fields else [f"{where}: unknown"]
    return found + (_plugin_faults(value, place) if kind is dashboard.Panel else [])


def _plugin_faults(panel, place):
    """Options and field settings, whose types depend on the kind of panel."""
    plugin = import_module(f"grafana_foundation_sdk.models.{panel['type']}")
    found = faults(panel["options"], plugin.Options, f"{place}.options")
    settings = [panel["fieldConfig"]["defaults"]]
    for override in panel["fieldConfig"]["overrides"]:
        for setting in override["properties"]:
            group, _, name = setting["id"].rpartition(".")
            value = {name: setting["value"]}
            settings.append({group: value} if group else value)
    place += ".fieldConfig"
    for each in settings:
        found += faults(each, dashboard.FieldConfig, place)
        if "custom" in each:
            found += faults(each["custom"], plugin.FieldConfig, f"{place}.custom")
        if each.get("unit", "none") not in UNITS:
            found.append(f"{place}.unit: cannot be {each['unit']!r}")
    return found
