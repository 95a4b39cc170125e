import pytest
from matplotlib.figure import Figure

from crowdshift.studies.delayed_herding import DELAYED_HERDING
from crowdshift.studies.incest import INCEST


@pytest.mark.parametrize("study", [INCEST, DELAYED_HERDING], ids=lambda study: study.name)
def test_a_study_passes_its_checks(study):
    checks = study.run(Figure())
    assert checks
    assert [check for check in checks if not check.passed] == []
