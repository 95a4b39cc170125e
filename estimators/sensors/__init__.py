"""Sensors that estimate one vector together (monograph §5.6)."""

from crowdshift.estimators.sensors.activation import ActivationGame
from crowdshift.estimators.sensors.graph import fusion_weights, sensor_grid
from crowdshift.estimators.sensors.network import SensorRun, diffusion_lms

__all__ = ["ActivationGame", "SensorRun", "diffusion_lms", "fusion_weights", "sensor_grid"]
