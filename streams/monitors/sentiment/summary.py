"""An alarm in plain words."""

import numpy as np

from crowdshift.jit.decorators import Floats
from crowdshift.streams.events.sentiment import LABEL_WORDS


def mean_sentiment(shares: Floats) -> float:
    """The mean label, from -1 to 1, given the shares of negative, neutral and positive posts."""
    return round(float(np.dot(shares, list(LABEL_WORDS.values()))), 12) + 0.0


def summarise(before: Floats, after: Floats) -> str:
    """Describe a change in the shares of negative, neutral and positive posts.

    >>> summarise(np.array([0.41, 0.28, 0.31]), np.array([0.69, 0.16, 0.15]))
    'Sentiment fell from -0.1 to -0.5; negative share 41% to 69%'
    >>> summarise(np.array([0.1, 0.8, 0.1]), np.array([0.4, 0.2, 0.4]))
    'Opinion split, with sentiment near 0.0; negative share 10% to 40%, positive share 10% to 40%'
    """
    old, new, gain = mean_sentiment(before), mean_sentiment(after), after - before
    shares = [
        f"{word} share {earlier:.0%} to {later:.0%}"
        for word, earlier, later in zip(LABEL_WORDS, before, after, strict=True)
    ]
    places = 2 if abs(new - old) < 0.2 else 1
    means = f"from {old:z.{places}f} to {new:z.{places}f}"
    # Both extremes moved the same way, and the mean shows little of it.
    if abs(new - old) < 0.5 * abs(gain[1]):
        mean = f"near {new:z.1f}" if abs(new - old) < 0.1 else f"going {means}"
        if gain[1] < 0:
            return f"Opinion split, with sentiment {mean}; {shares[0]}, {shares[2]}"
        return f"Posts turned neutral, with sentiment {mean}; {shares[1]}"
    towards, away = (0, 2) if new < old else (2, 0)
    telling = towards if gain[towards] >= -0.5 * gain[away] else away
    return f"Sentiment {'fell' if new < old else 'rose'} {means}; {shares[telling]}"
