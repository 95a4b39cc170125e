"""The public names. Each keeps working in every later release; docs/python.md describes them."""

from estimators.detection import Change, ChangeDetector
from estimators.diffusion import (
    DiffusionEstimates,
    DiffusionFilter,
    DiffusionModel,
    diffusion_fixed_points,
    diffusion_thresholds,
    mean_field,
    respondent_driven_estimate,
    sentiment_moments,
    social_sampling_estimate,
    uniform_sampling_estimate,
)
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
    "DiffusionEstimates",
    "DiffusionFilter",
    "DiffusionModel",
    "InputError",
    "Rejection",
    "ScanResult",
    "SocialLearningFilter",
    "SocialLearningModel",
    "StoppingPolicy",
    "Summary",
    "Watcher",
    "diffusion_fixed_points",
    "diffusion_thresholds",
    "event_schema",
    "fit",
    "herds",
    "in_cascade",
    "mean_field",
    "quickest_detection",
    "respondent_driven_estimate",
    "scan",
    "sentiment_moments",
    "simulate",
    "social_sampling_estimate",
    "uniform_sampling_estimate",
]
