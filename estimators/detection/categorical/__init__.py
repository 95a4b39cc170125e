"""The default change detector, which needs no model.

`ChangeDetector` watches one stream. For many keys, keep a record for each in an array and call
`observe`, from Python or from a compiled loop:

>>> import numpy as np
>>> from crowdshift.estimators.detection.habits import NO_HABITS
>>> design = make_design(false_alarm_every=100_000)
>>> states = np.zeros(1000, state_dtype(capacity=21, ordered=True))
>>> report, habits = new_report(capacity=21)[0], NO_HABITS[0]
>>> for time_us, level in enumerate([4, 3] * 50 + [0] * 20):
...     if observe(design, states[7], habits, level, 5, time_us, report):
...         print(report["changed_at_us"], report["before"][:5])
100 [0.  0.  0.  0.5 0.5]
"""

from crowdshift.estimators.detection.categorical.detector import Change, ChangeDetector
from crowdshift.estimators.detection.categorical.many import Detection, detect
from crowdshift.estimators.detection.categorical.state import (
    DEFAULT_FALSE_ALARM_EVERY,
    DEFAULT_LEAST_EFFECT,
    MAX_LEVELS,
    Design,
    baseline,
    evidence_share,
    make_design,
    new_report,
    relevel,
    state_dtype,
)
from crowdshift.estimators.detection.categorical.step import observe

__all__ = [
    "DEFAULT_FALSE_ALARM_EVERY",
    "DEFAULT_LEAST_EFFECT",
    "MAX_LEVELS",
    "Change",
    "ChangeDetector",
    "Design",
    "Detection",
    "baseline",
    "detect",
    "evidence_share",
    "make_design",
    "new_report",
    "observe",
    "relevel",
    "state_dtype",
]
