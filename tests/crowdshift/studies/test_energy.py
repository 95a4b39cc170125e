"""The energy study notices a broken network of sensors."""

import numpy as np
import pytest

from crowdshift.estimators.sensors import diffusion_lms, network
from crowdshift.studies import energy


@pytest.mark.parametrize("price", [None, 0.2])
def test_a_step_a_third_too_long_fails(monkeypatch, price):
    def run(*given, step, **options):
        return diffusion_lms(*given, step=step * 4 / 3, **options)

    monkeypatch.setattr(energy, "diffusion_lms", run)
    assert not energy.check_error("", energy.measure(price)).passed


def test_sensors_that_do_not_fuse_fail(monkeypatch):
    monkeypatch.setattr(network, "fusion_weights", lambda links, step: np.eye(len(links)))
    assert not energy.check_error("", energy.measure(None)).passed


def test_sensors_that_learn_in_their_sleep_fail(monkeypatch):
    def run(*given, game, **options):
        active = diffusion_lms(*given, game=game, **options).active
        return diffusion_lms(*given, **options)._replace(active=active)

    monkeypatch.setattr(energy, "diffusion_lms", run)
    assert not energy.check_error("", energy.measure(1.0)).passed
