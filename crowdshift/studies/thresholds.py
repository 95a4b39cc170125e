"""Quickest detection under social learning stops on three separate intervals (section 2.4)."""

from matplotlib.figure import Figure

from crowdshift.estimators.social_learning import SocialLearningModel, quickest_detection
from crowdshift.studies.base import Check, Study

TRANSITION = [[1.0, 0.0], [0.05, 0.95]]
SIGNALS = [[0.9, 0.1], [0.1, 0.9]]
COSTS = [[4.57, 5.57], [2.57, 0]]
DELAY_COST, FALSE_ALARM_COST = 1.05, 3
STOP_INTERVALS = [(0, 0.784785), (0.818819, 0.847848), (0.861862, 0.874875)]


def run(figure: Figure) -> list[Check]:
    """The study of where to stop, under social learning and with the signals in view."""
    costs = DELAY_COST, FALSE_ALARM_COST
    social = quickest_detection(SocialLearningModel(TRANSITION, SIGNALS, COSTS), *costs)
    # The classical figures are limits, which the monograph's 1,000 points miss in the fourth digit.
    plain = SocialLearningModel.hidden_markov(TRANSITION, SIGNALS)
    classical = quickest_detection(plain, *costs, grid=4_000)
    decisions, values = figure.subplots(1, 2)
    for place, (label, policy) in enumerate(
        (("social learning", social), ("classical", classical))
    ):
        spans = [(start, end - start) for start, end in policy.stop_intervals]
        decisions.broken_barh(spans, (place - 0.3, 0.6), color=f"C{place}")
        values.plot(policy.grid, policy.value, label=label)
    decisions.set_yticks([0, 1], ["social learning", "classical"])
    decisions.set(title="Where to announce a change", xlabel="P(no change yet)", xlim=(0, 1))
    values.set(title="Expected cost", xlabel="P(no change yet)")
    values.legend()

    checks = [Check.near("stopping intervals", len(social.stop_intervals), 3, 0)]
    pairs = zip(social.stop_intervals, STOP_INTERVALS, strict=False)
    for number, (found, expected) in enumerate(pairs, start=1):
        checks += [
            Check.near(f"{end} of interval {number}", found[side], expected[side], 1e-6)
            for side, end in enumerate(("start", "end"))
        ]
    return [
        *checks,
        Check.near("V(1)", social.value[-1], 2.701112, 1e-6),
        Check.near("classical threshold", classical.stop_intervals[-1][1], 0.47028, 3e-4),
        Check.near("classical V(1)", classical.value[-1], 1.54152, 1e-4),
    ]


TRIPLE_THRESHOLD = Study("triple-threshold", "Quickest detection with social learning", run)
