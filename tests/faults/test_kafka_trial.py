"""The quick set: every kind of fault once."""

import pytest

from producers.simulators import SIMULATORS
from tests.faults.kafka_faults import FAULTS
from tests.faults.kafka_trial import run_trial

pytestmark = pytest.mark.integration


def test_every_kind_of_fault_leaves_the_states_and_alarms_of_scan(tmp_path):
    struck, verdict = run_trial(tmp_path, faults=len(FAULTS), seed=0, nodes=90_000)
    assert verdict.differences == []
    assert struck.keys() == FAULTS.keys()
    assert verdict.figures["monitors that alarmed"] == len(SIMULATORS)
