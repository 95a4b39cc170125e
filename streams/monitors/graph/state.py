"""What a key remembers besides its graph, and what passes from one stage of a batch to the next."""

from typing import Any, NamedTuple

import numpy as np

from crowdshift.estimators.detection.drift import DRIFT
from crowdshift.estimators.detection.graph.wander import WANDER
from crowdshift.jit.decorators import Floats, Hashes, Integers

JOIN, LEAVE, LINK, UNLINK, SAMPLE = range(5)
"""Places in `streams.events.models.OPS`."""

FORGET = -1
"""In place of a level: the detector starts afresh."""

OUTCOMES = (
    "repeated_links",
    "repeated_joins",
    "self_loops",
    "implied_nodes",
    "unknown_leaves",
    "unknown_unlinks",
    "lapsed_links",
)

KEY = np.dtype(
    [
        ("first_time", np.int64),
        # The latest event time so far.
        ("clock", np.int64),
        ("stage", np.uint8),
        ("keeps_graph", np.bool_),
        ("outcomes", [(name, np.int64) for name in OUTCOMES]),
        # The stochastic approximation. Its shares are with the graph, `tracked` of them.
        ("updates", np.int64),
        ("tracked", np.int64),
        ("mean", np.float64),
        ("mean_square", np.float64),
        ("error", np.float64),
        ("errors", np.int64),
        ("truth", np.float64),
        ("has_truth", np.bool_),
        # Sampled degrees, averaged over a span that does not depend on the step.
        ("sampled", np.int64),
        ("sample_mean", np.float64),
        ("sample_mean_square", np.float64),
        # Newcomers, and fading sums over those that joined.
        ("newcomers", np.int64),
        ("last_implied", np.uint64),
        ("misfit", np.float64),
        ("links_offered", np.float64),
        ("links_copied", np.float64),
        # Alarms.
        ("judged_stage", np.uint8),
        ("newcomers_at_change", np.int64),
        ("last_signal", np.uint8),
        ("last_rose", np.bool_),
        # The last alarm came before the change of the one before it had ended.
        ("last_turned", np.bool_),
        ("drift", DRIFT),
        ("wander", WANDER),
    ],
    align=True,
)
Key = Any
"""One record of `KEY`."""

DETECTOR_FIELDS = (
    "judged_stage",
    "newcomers_at_change",
    "last_signal",
    "last_rose",
    "last_turned",
    "drift",
)
"""The fields of `KEY` that only `alarm = "detector"` keeps up to date."""

OBSERVATION = np.dtype([("event", np.int64), ("signal", np.int8), ("level", np.int8)], align=True)


class GraphEvents(NamedTuple):
    """A batch in arrays. Names are hashes, and event i has a list's items from its bounds[i]."""

    rows: Integers
    counts: Integers
    key_hashes: Hashes
    times: Integers
    ops: Integers
    nodes: Hashes
    others: Hashes
    neighbor_bounds: Integers
    neighbors: Hashes
    degree_bounds: Integers
    degrees: Integers
    truth_bounds: Integers
    truths: Floats
