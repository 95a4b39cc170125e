"""The quick set: once each, the faults that no other one includes."""

import pytest

from crowdshift.producers.simulators import SIMULATORS
from tests.faults.incidents import incident_figures
from tests.faults.kafka_faults import FAULTS
from tests.faults.kafka_trial import run_trial

pytestmark = pytest.mark.integration
INCLUDED = ("kill -9 of a worker", "SIGTERM", "broker restart", "kill -9 of produce --follow")
"""In a wiped disk, workers that leave, a killed broker, and a test of `produce` itself."""


@pytest.mark.slow
def test_faults_leave_the_states_alarms_and_incidents_of_scan(tmp_path):
    kinds = [kind for kind in FAULTS if kind not in INCLUDED]
    struck, verdict = run_trial(tmp_path, len(kinds), seed=0, nodes=90_000, kinds=kinds)
    assert verdict.differences == []
    assert sorted(struck) == sorted(kinds)
    assert verdict.figures["monitors that alarmed"] == len(SIMULATORS)
    assert all(verdict.figures[name] for name in incident_figures([]))
