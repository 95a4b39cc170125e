"""Quix Streams with a River detector a key, in keyed state with its changelog.

Quix serialises state at every write, so the way a detector is held decides the speed.
"""

import pickle
import sys
from functools import partial

from quixstreams import Application
from river import drift

from benchmarks.service.peers.tally import ALARMS, EVENTS, open_tally


def pickled(make, rating, state):
    saved = state.get_bytes("detector")
    detector = pickle.loads(saved) if saved else make()
    detector.update(rating["value"])
    state.set_bytes("detector", pickle.dumps(detector))
    return detector.drift_detected


def as_numbers(rating, state):
    return _update(_restore(state), rating, state)


def cached(detectors, rating, state):
    """Reads the state only for a key that this process has not met. Writes it at every event."""
    detector = detectors.get(rating["key"])
    if detector is None:
        detector = detectors[rating["key"]] = _restore(state)
    return _update(detector, rating, state)


def _restore(state):
    detector = drift.PageHinkley()
    if saved := state.get("detector"):
        detector._drift_detected, detector._x_mean.n, detector._x_mean._mean = saved[:3]
        detector._sum_increase, detector._sum_decrease = saved[3:5]
        detector._min_increase, detector._max_decrease = saved[5:]
    return detector


def _update(detector, rating, state):
    detector.update(rating["value"])
    numbers = (
        detector._drift_detected,
        detector._x_mean.n,
        detector._x_mean._mean,
        detector._sum_increase,
        detector._sum_decrease,
        detector._min_increase,
        detector._max_decrease,
    )
    state.set("detector", numbers)
    return detector.drift_detected


WAYS = {
    "PageHinkley-pickled": partial(pickled, drift.PageHinkley),
    "ADWIN-pickled": partial(pickled, drift.ADWIN),
    "PageHinkley-numbers": as_numbers,
    "PageHinkley-cached": partial(cached, {}),
}


def main(broker, topic, tally_file, way):
    tally, update = open_tally(tally_file), WAYS[way]

    def changed(rating, state):
        alarm = update(rating, state)
        if alarm:
            tally[ALARMS] += 1
        tally[EVENTS] += 1
        return alarm

    app = Application(
        broker,
        consumer_group=topic,
        auto_offset_reset="earliest",
        state_dir=f"{tally_file}.data",
        consumer_extra_config={"fetch.queue.backoff.ms": 5},
    )
    ratings = app.dataframe(app.topic(topic))
    ratings.filter(changed, stateful=True).to_topic(app.topic(f"{topic}.alarms"))
    app.run()


if __name__ == "__main__":
    main(*sys.argv[1:])
