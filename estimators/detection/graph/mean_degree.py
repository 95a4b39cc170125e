"""A graph's mean degree and its relative noise, written to a record of `TRACE`."""

import math
from typing import Any

from crowdshift.jit.decorators import inline_kernel

SAMPLE_SPAN = 500
"""The number of recent sampled degrees whose mean is watched for a drift."""
# In links made and lost. A tiny graph would otherwise count as steady after a few events.
_SHORTEST_PERIOD = 50
# Keeps the logarithm of an emptied graph finite.
_LEAST_MEAN = 1e-3


@inline_kernel
def log_mean(mean: float) -> float:
    """The scale on which mean degrees are compared."""
    return math.log(max(mean, _LEAST_MEAN))


@inline_kernel
def measure_graph(
    trace: Any, nodes: int, edges: int, squares: int, changed_links: int, p: float
) -> None:
    """Measure a kept graph, whose degrees d have Σd² = `squares`.

    Links come and go singly, and in bunches with their nodes, so the noise is
    √((1 + Var d / E d) / edges). A period is the work of replacing every link. Where newcomers
    copy over half of the links on offer, `p`, a chance gain feeds on itself and the noise is more.
    """
    some_edges = max(edges, 1)
    mean = trace["mean"] = 2 * edges / max(nodes, 1)
    bunching = max(squares / (2 * some_edges) - mean, 0.0)
    trace["noise"] = math.sqrt((1.0 + bunching) / some_edges * max(0.5 / (1.0 - p), 1.0))
    trace["work"], trace["period"] = changed_links, max(2 * some_edges, _SHORTEST_PERIOD)


@inline_kernel
def measure_samples(trace: Any, key: Any, new_degrees: int) -> None:
    """Measure a graph by its n latest sampled degrees d. The noise is √(Var d / n) / E d."""
    mean = trace["mean"] = key["sample_mean"]
    variance = max(key["sample_mean_square"] - mean * mean, 1.0)
    trace["spread"] = math.sqrt(variance) / max(mean, 0.1)
    trace["noise"] = trace["spread"] / math.sqrt(min(key["sampled"], SAMPLE_SPAN))
    trace["few_samples"] = key["sampled"] < SAMPLE_SPAN
    trace["work"], trace["period"] = new_degrees, SAMPLE_SPAN
