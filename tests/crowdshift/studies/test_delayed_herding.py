"""The study of delayed herding notices raters who herd at the wrong time."""

from matplotlib.figure import Figure

from crowdshift.estimators.social_learning import PatientRaters, delayed_herding
from crowdshift.studies import delayed_herding as study


def test_raters_who_herd_too_soon_fail(monkeypatch):
    def impatient(policy, crowds):
        return PatientRaters(delayed_herding(study._MODEL, 0.88), crowds)

    monkeypatch.setattr(study, "PatientRaters", impatient)
    failed = [check.name for check in study.DELAYED_HERDING.run(Figure()) if not check.passed]
    assert "share of wrong herds, delayed herding" in failed
