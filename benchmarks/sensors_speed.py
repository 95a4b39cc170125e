"""Speed of the sensors monitor on one core: `python -m benchmarks.sensors_speed`.

The peer is plain LMS in NumPy, an event at a time, which detects nothing.
"""

import time

import numpy as np

from benchmarks.sensors_feeds import batch_of, watch

EVENTS = 300_000


def rate(work, events):
    began = time.process_time()
    work()
    return events / (time.process_time() - began)


def plain_lms(regressors, values):
    estimate = np.zeros(regressors.shape[1])
    for regressor, value in zip(regressors, values, strict=True):
        estimate += 0.01 * (value - regressor @ estimate) * regressor


def compare(keys, dimension):
    random = np.random.default_rng(0)
    regressors = random.standard_normal((EVENTS, dimension))
    values = regressors.sum(axis=1) + random.standard_normal(EVENTS)
    names = random.integers(keys, size=EVENTS).astype(str).tolist()
    batch = batch_of(regressors, values, random.integers(12, size=EVENTS), names)
    watch([batch.slice(0, 100)])
    ours = rate(lambda: watch(batch.pieces(8_192)), EVENTS)
    peer = rate(lambda: plain_lms(regressors, values), EVENTS)
    print(f"| {keys:,} | {dimension} | {ours:,.0f} | {ours / peer:.2f} |")


if __name__ == "__main__":
    print("| keys | inputs | events a second | times the peer's |")
    for shape in ((10, 4), (10, 32), (1_000, 4)):
        compare(*shape)
