"""The load of the `watch` trial: a file that grows, and a client that posts."""

import itertools
import json
import random
import threading
from collections import Counter, deque
from http.client import HTTPException
from urllib.request import Request

from crowdshift.producers.simulators import simulate_batches
from tests.servers.processes import fetch

START = 1_600_000_000
TALLY = "tally"


def ask(request):
    """Status 0 for an answer that a kill cut short, too."""
    try:
        return fetch(request)
    except (HTTPException, OSError):
        return 0, ""


def events_of(address, key):
    """How many ratings of a key a service holds; None unless it is ready."""
    if ask(f"{address}/readyz")[0] != 200:
        return None
    status, body = ask(f"{address}/api/keys/ratings/{key}")
    return json.loads(body)["events"] if status == 200 else 0 if status == 404 else None


class LoadThread(threading.Thread):
    """A thread that feeds `watch` step by step until it is told to end."""

    def __init__(self, path, seed):
        super().__init__(daemon=True)
        self.path, self.rng = path, random.Random(seed)
        self.ending = threading.Event()
        self.failure = None

    def run(self):
        try:
            with self.path.open("ab", buffering=0) as file:
                while not self.ending.wait(self.rng.uniform(0, 0.03)):
                    self.step(file)
                self.finish(file)
        except Exception as error:
            self.failure = error

    def finish(self, file):
        pass


class FileAppender(LoadThread):
    """Ratings of 30 products whose quality jumps now and then. Writes may end inside a row."""

    def __init__(self, path, seed):
        super().__init__(path, seed)
        self._rows, self._good = 0, [True] * 30
        path.write_bytes(b"product,time,stars\n" + self._more(20_000))

    def _more(self, count):
        rows = []
        for row in range(self._rows, self._rows + count):
            key = self.rng.randrange(len(self._good))
            self._good[key] ^= self.rng.random() < 0.002
            stars = self.rng.choice((5, 5, 4, 4, 3) if self._good[key] else (1, 1, 2, 2, 4))
            rows.append(f"file-{key},{START + row},{stars}\n")
        self._rows += count
        return "".join(rows).encode()

    def step(self, file):
        content = self._more(self.rng.randrange(1, 200))
        cut = self.rng.randrange(len(content))
        file.write(content[:cut])
        self.ending.wait(0.002)
        file.write(content[cut:])

    def finish(self, file):
        file.write(f"last,{START + self._rows},5\n".encode())


class Poster(LoadThread):
    """Posts simulated events until they are taken, and keeps those that were in its file.

    They have no ids, which would hide a repeat. Each request holds one rating of a key that
    tallies them, and that tells whether a request with no answer was taken.
    """

    def __init__(self, path, seed, address, kinds):
        super().__init__(path, seed)
        self.answers, self._taken, self._address = Counter(), 0, address
        self.reviews = deque()
        """Events to post before any others."""
        self._feeds = [self._endless(kind, seed) for kind in kinds]

    @staticmethod
    def _endless(kind, seed):
        for run in itertools.count():
            for batch in simulate_batches(kind, seed=seed + run):
                for event in batch.events():
                    yield event | {"key": f"{kind}-{run}-{event['key']}", "id": None}

    def step(self, file):
        size = self.rng.randrange(300)
        waiting = [self.reviews.popleft() for _ in range(min(size, len(self.reviews)))]
        self._send(waiting or list(itertools.islice(self.rng.choice(self._feeds), size)), file)

    def finish(self, file):
        while self.reviews:
            self.step(file)

    def _send(self, events, file):
        events.append({"kind": "rating", "key": TALLY, "time": START + self._taken, "value": 3})
        body = "".join(f"{json.dumps(event)}\n" for event in events).encode()
        while not self._post(body):
            threading.Event().wait(0.03)
        self._taken += 1
        file.write(body)

    def _post(self, body):
        status, answer = ask(Request(f"{self._address}/events", body))
        self.answers[status] += 1
        assert status in (0, 200, 503, 507), f"POST answered {status}: {answer}"
        if status:
            return status == 200
        while (tally := events_of(self._address, TALLY)) is None:
            threading.Event().wait(0.03)
        return tally > self._taken
