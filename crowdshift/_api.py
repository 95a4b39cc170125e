"""The public names. Each keeps working in every later release; docs/python.md describes them."""

from crowdshift.api.fitting import fit
from crowdshift.api.scanning import ScanResult, scan
from crowdshift.api.settings import Settings, WatcherSettings
from crowdshift.api.watcher import Watcher
from crowdshift.estimators.degree_sequences import (
    all_realisations,
    erdos_gallai,
    havel_hakimi,
    power_law_exponent,
    realise_degrees,
    swap_edges,
    tracking_error_covariance,
)
from crowdshift.estimators.degrees import (
    degree_generator,
    expects_giant_component,
    stationary_degrees,
    tail_exponent,
    track_degrees,
)
from crowdshift.estimators.detection.categorical import Change, ChangeDetector
from crowdshift.estimators.diffusion import (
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
from crowdshift.estimators.games import (
    Game,
    RegretMatchers,
    best_equilibrium,
    equilibrium_constraints,
    equilibrium_distance,
    global_behaviour,
    is_correlated_equilibrium,
    regret_matrices,
)
from crowdshift.estimators.reputation import FairReputation, fair_rating_weights
from crowdshift.estimators.sensors import (
    ActivationGame,
    SensorRun,
    diffusion_lms,
    fusion_weights,
    sensor_grid,
)
from crowdshift.estimators.social_learning import (
    HerdingPolicy,
    SocialLearningFilter,
    SocialLearningModel,
    StoppingPolicy,
    delayed_herding,
    herds,
    in_cascade,
    quickest_detection,
)
from crowdshift.producers.simulators import simulate
from crowdshift.streams.engine.statistics import Summary
from crowdshift.streams.errors import InputError, Rejection
from crowdshift.streams.events import event_schema
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.incidents.incident import Incident
from crowdshift.streams.monitors.game_files import load_game

__all__ = [
    "ActivationGame",
    "Alarm",
    "Change",
    "ChangeDetector",
    "DiffusionEstimates",
    "DiffusionFilter",
    "DiffusionModel",
    "FairReputation",
    "Game",
    "HerdingPolicy",
    "Incident",
    "InputError",
    "RegretMatchers",
    "Rejection",
    "ScanResult",
    "SensorRun",
    "Settings",
    "SocialLearningFilter",
    "SocialLearningModel",
    "StoppingPolicy",
    "Summary",
    "Watcher",
    "WatcherSettings",
    "all_realisations",
    "best_equilibrium",
    "degree_generator",
    "delayed_herding",
    "diffusion_fixed_points",
    "diffusion_lms",
    "diffusion_thresholds",
    "equilibrium_constraints",
    "equilibrium_distance",
    "erdos_gallai",
    "event_schema",
    "expects_giant_component",
    "fair_rating_weights",
    "fit",
    "fusion_weights",
    "global_behaviour",
    "havel_hakimi",
    "herds",
    "in_cascade",
    "is_correlated_equilibrium",
    "load_game",
    "mean_field",
    "power_law_exponent",
    "quickest_detection",
    "realise_degrees",
    "regret_matrices",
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
