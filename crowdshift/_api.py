"""The public names. Each keeps working in every later release; docs/python.md describes them."""

from estimators.degree_sequences import (
    all_realisations,
    erdos_gallai,
    havel_hakimi,
    power_law_exponent,
    realise_degrees,
    swap_edges,
    tracking_error_covariance,
)
from estimators.degrees import (
    degree_generator,
    expects_giant_component,
    stationary_degrees,
    tail_exponent,
    track_degrees,
)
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
from estimators.sensors import ActivationGame, SensorRun, diffusion_lms, fusion_weights, sensor_grid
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
    "ActivationGame",
    "Alarm",
    "Change",
    "ChangeDetector",
    "DiffusionEstimates",
    "DiffusionFilter",
    "DiffusionModel",
    "InputError",
    "Rejection",
    "ScanResult",
    "SensorRun",
    "SocialLearningFilter",
    "SocialLearningModel",
    "StoppingPolicy",
    "Summary",
    "Watcher",
    "all_realisations",
    "degree_generator",
    "diffusion_fixed_points",
    "diffusion_lms",
    "diffusion_thresholds",
    "erdos_gallai",
    "event_schema",
    "expects_giant_component",
    "fit",
    "fusion_weights",
    "havel_hakimi",
    "herds",
    "in_cascade",
    "mean_field",
    "power_law_exponent",
    "quickest_detection",
    "realise_degrees",
    "respondent_driven_estimate",
    "scan",
    "sensor_grid",
    "sentiment_moments",
    "simulate",
    "social_sampling_estimate",
    "stationary_degrees",
    "swap_edges",
    "tail_exponent",
    "track_degrees",
    "tracking_error_covariance",
    "uniform_sampling_estimate",
]
