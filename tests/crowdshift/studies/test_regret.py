"""The regret studies notice broken players. `test_reproduce.py` runs them unbroken."""

import pytest

from crowdshift.estimators.games import RegretMatchers, matching
from crowdshift.producers.simulators import game
from crowdshift.streams.monitors.game import monitor
from crowdshift.studies.regret import check_fusion, check_one_switch


def failures(checks):
    return " ".join(check.name for check in checks if not check.passed)


def test_a_few_sound_crowds_pass():
    assert failures(check_one_switch(crowds=40)) == ""


@pytest.mark.parametrize("fault", [{"inertia": 45}, {"step": 0.02}], ids=str)
def test_players_who_learn_at_the_wrong_pace_fail(monkeypatch, fault):
    def players(*games, **options):
        return RegretMatchers(*games, **options | fault)

    monkeypatch.setattr(game, "RegretMatchers", players)
    assert "rounds to cooperate" in failures(check_one_switch(crowds=40))


def test_a_monitor_that_forgets_too_slowly_fails(monkeypatch):
    monkeypatch.setattr(monitor, "DEFAULT_STEP", 0.0095)
    assert "peak regret" in failures(check_one_switch(crowds=40))


def test_a_monitor_that_never_alarms_fails(monkeypatch):
    apply = monitor.GameMonitor.apply
    monkeypatch.setattr(monitor.GameMonitor, "apply", lambda *given: apply(*given)[:0])
    assert "rounds to an alarm" in failures(check_one_switch(crowds=40))


def test_fusion_that_reads_no_neighbour_fails(monkeypatch):
    monkeypatch.setattr(matching, "_links", lambda tables, together: 0 * together)
    assert not check_fusion().passed
