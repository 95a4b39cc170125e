"""The diffusion studies notice a broken simulator."""

from dataclasses import replace

import pytest
from matplotlib.figure import Figure

from crowdshift.estimators.diffusion import DiffusionModel
from crowdshift.estimators.diffusion.network import Crowds
from crowdshift.studies import diffusion


@pytest.mark.parametrize(("rule", "cost"), [("count", 10), ("share", 2)])
@pytest.mark.parametrize(("recovery", "redrawn"), [(0.33, False), (0.3, True)])
def test_a_fixed_graph_must_keep_its_links_and_rates(monkeypatch, rule, cost, recovery, redrawn):
    def crowds(model, *rest):
        return Crowds(replace(model, recovery=recovery), *rest, redrawn=redrawn)

    monkeypatch.setattr(diffusion, "Crowds", crowds)
    assert not diffusion.check_fixed_graph(rule, cost).passed


@pytest.mark.parametrize("pace", [1, 1.25])
def test_a_redrawn_crowd_must_move_at_the_pace_of_the_mean_field(monkeypatch, pace):
    sample = Crowds.sample
    monkeypatch.setattr(Crowds, "sample", lambda *given: sample(*given[:-1], given[-1] / pace))
    model = DiffusionModel(diffusion.DEGREES, [1, 10])
    assert diffusion.check_mean_field(model, Figure(), sweeps=5).passed == (pace == 1)
