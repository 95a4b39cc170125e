"""Information diffusion and its sensing through sentiment: chapter 4 of the monograph."""

from crowdshift.estimators.diffusion.filter import DiffusionEstimates, DiffusionFilter
from crowdshift.estimators.diffusion.mean_field import (
    diffusion_fixed_points,
    diffusion_thresholds,
    mean_field,
)
from crowdshift.estimators.diffusion.model import DiffusionModel
from crowdshift.estimators.diffusion.sampling import (
    respondent_driven_estimate,
    sentiment_moments,
    social_sampling_estimate,
    uniform_sampling_estimate,
)

__all__ = [
    "DiffusionEstimates",
    "DiffusionFilter",
    "DiffusionModel",
    "diffusion_fixed_points",
    "diffusion_thresholds",
    "mean_field",
    "respondent_driven_estimate",
    "sentiment_moments",
    "social_sampling_estimate",
    "uniform_sampling_estimate",
]
