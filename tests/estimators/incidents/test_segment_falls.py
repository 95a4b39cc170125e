"""The evidence for a segment's fall, against the statistics that it generalises."""

import numba
import pytest
from scipy.stats import chi2_contingency

from crowdshift.estimators.incidents import segment_falls


@numba.njit
def evidence(*arguments):
    return segment_falls.evidence(*arguments)


def test_for_votes_it_is_half_the_g_statistic():
    table = chi2_contingency([[6, 14], [170, 30]], correction=False, lambda_="log-likelihood")
    assert evidence(0.3, 20.0, 0.85, 200.0, 1.0, 0.0) == pytest.approx(table.statistic / 2)


def test_for_a_small_fall_it_is_half_a_squared_z_score_with_the_wander_added():
    variance = 0.5 * 0.25 * (1 / 4_000 + 1 / 9_000) + 0.02**2
    expected = 0.02**2 / variance / 2
    assert evidence(0.49, 4e3, 0.51, 9e3, 0.5, 0.02) == pytest.approx(expected, rel=1e-3)
