import numpy as np
import pytest

from crowdshift.streams.runtime.checkpoint_timing import CheckpointTurns


@pytest.mark.parametrize(
    ("partitions", "interval", "tick", "most_at_once"),
    [(8, 10, 1.1, 1), (64, 10, 1.1, 8), (8, 1, 1.1, 8), (8, 10, 20, 8), (1, 10, 1, 1)],
)
def test_checkpoints_are_spread_out_and_keep_their_pace(partitions, interval, tick, most_at_once):
    now = 0.0
    turns, saves = CheckpointTurns(interval, lambda: now), {n: [0.0] for n in range(partitions)}
    for step in range(1, 100):
        now = step * tick
        left = {number: times[-1] + interval - now for number, times in saves.items()}
        saving = [number for number in turns.take(left) if left[number] <= 0]
        assert len(saving) <= most_at_once
        for number in saving:
            saves[number].append(now)
    for times in saves.values():
        assert times[1] <= 2 * interval + tick
        assert np.diff([*times[1:], now]).max() <= interval + tick
