import asyncio
import os
import signal
import threading
import time

from crowdshift.service import MOST_WAITING, on_this_loop, run_service


def test_a_flood_from_a_thread_waits_its_turn_and_hides_no_signal(monkeypatch):
    monkeypatch.setattr("crowdshift.service.gc.freeze", lambda: None)
    given, taken = [], []

    def flood(give):
        for number in range(20_000):
            give(number)
            given.append(number)

    async def work():
        thread = threading.Thread(target=flood, args=[on_this_loop(taken.append)])
        thread.start()
        time.sleep(0.2)  # noqa: ASYNC251 (a busy loop)
        assert len(given) <= MOST_WAITING
        os.kill(os.getpid(), signal.SIGTERM)
        try:
            await asyncio.sleep(30)
            raise AssertionError("the signal was lost")
        finally:
            await asyncio.to_thread(thread.join)

    run_service(work())
    assert taken == list(range(20_000))
