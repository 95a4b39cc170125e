import pytest
from matplotlib.figure import Figure

from crowdshift.studies.regret import CONVERGENCE, SWITCHING


@pytest.mark.parametrize("study", [CONVERGENCE, SWITCHING], ids=lambda study: study.name)
def test_the_study_finds_what_is_expected(study):
    checks = study.run(Figure())
    assert checks
    assert [check for check in checks if not check.passed] == []
