"""The public names. Each keeps working in every later release; docs/python.md describes them."""

from estimators.degrees import (
    degree_generator,
    expects_giant_component,
    stationary_degrees,
    tail_exponent,
    track_degrees,
)
from estimators.detection import Change, ChangeDetector
from estimators.social_learning import (
    SocialLearningFilter,
    SocialLearningModel,
    StoppingPolicy,
    herds,
    in_cascade,
    quickest_detection,
)
from producers.history import ScanResult, fit, scan
from producers.simulators import simulate
from streams.alarms import Alarm
from streams.board import Summary
from streams.errors import InputError, Rejection
from streams.events import event_schema
from streams.watcher import Watcher

__all__ = [
    "Alarm",
    "Change",
    "ChangeDetector",
    "InputError",
    "Rejection",
    "ScanResult",
    "SocialLearningFilter",
    "SocialLearningModel",
    "StoppingPolicy",
    "Summary",
    "Watcher",
    "degree_generator",
    "event_schema",
    "expects_giant_component",
    "fit",
    "herds",
    "in_cascade",
    "quickest_detection",
    "scan",
    "simulate",
    "stationary_degrees",
    "tail_exponent",
    "track_degrees",
]
