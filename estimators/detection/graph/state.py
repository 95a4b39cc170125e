"""The stages of a graph, the signals that can alarm, and what the alarm rule reads of an event."""

import numpy as np

GROWING, SHRINKING, CHURNING = range(3)
"""A graph has lost no link yet; has gained none since its first loss; or has done both."""

COPYING, NEWCOMERS, SAMPLES, DRIFTING, SWITCHING = range(1, 6)
"""The signals that can raise an alarm. The first three each have a change detector."""


TRACE = np.dtype(
    [
        ("clock", np.int64),
        ("mean", np.float64),
        # The mean's relative standard deviation on a steady key, and the work in a period.
        ("noise", np.float64),
        ("period", np.float64),
        ("work", np.float64),
        # The monograph's estimate of the mean degree.
        ("estimate", np.float64),
        # For a sample: its size, Σd and Σd²; and √(Var d) / E d of recent ones.
        ("sampled", np.float64),
        ("sample_sum", np.float64),
        ("sample_squares", np.float64),
        ("spread", np.float64),
        ("newcomers", np.int64),
        ("stage", np.uint8),
        ("copies", np.bool_),
        ("keeps_graph", np.bool_),
        ("few_samples", np.bool_),
        # What a detector found at this event. `signal` ends up as what is reported, or 0.
        ("signal", np.uint8),
        ("rose", np.bool_),
        ("since", np.int64),
        # In standard deviations of one node's degree.
        ("effect", np.float64),
        # Before it, hardly a link was copied, or many newcomers had none.
        ("was_bare", np.bool_),
        # For a drift, or a switch of regime.
        ("before", np.float64),
        ("change_time", np.int64),
        ("old_regime", np.uint8),
        ("new_regime", np.uint8),
    ],
    align=True,
)
"""A key as one event left it."""
