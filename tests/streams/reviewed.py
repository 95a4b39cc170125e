"""Made-up reviews of products that have bad spells, for the tests of messages."""

import json

import numpy as np

from tests.made_up_reviews import reviews

START, APART = 1_600_000_000, 1_200
BAD_WORDS = "launcher crashes"


class Product:
    """A product whose reviews come every 20 minutes, in spells that follow each other."""

    def __init__(self, key="game", seed=0):
        self.key, self._seed, self._count = key, seed, 0

    def good(self, count=600):
        return self._spell(count, 0.9, "", 0.0)

    def bad(self, count=150, words=BAD_WORDS):
        return self._spell(count, 0.15, words, 0.6)

    def history(self):
        """With one major incident, which has recovered."""
        return self.good(900) + self.bad(words="login fails") + self.good(900)

    def _spell(self, count, liked, words, share):
        first, self._count = self._count, self._count + count
        seed = self._seed + first
        votes = np.random.default_rng(seed).random(count) < liked
        texts = reviews(seed + 1, count, [words], share)
        return [
            {"kind": "rating", "key": self.key, "id": str(n), "time": START + n * APART}
            | {"value": int(vote), "text": text}
            for n, (vote, text) in enumerate(zip(votes, texts, strict=True), first)
        ]


def json_lines_of(events):
    return "".join(f"{json.dumps(event)}\n" for event in events).encode()
