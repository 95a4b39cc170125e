import asyncio

import pytest

from crowdshift.producers.files import Layout
from crowdshift.producers.listener import Listener
from crowdshift.producers.simulators import Simulation
from crowdshift.producers.sources import Sources
from crowdshift.streams.errors import InputError
from crowdshift.streams.storage.envelope import NewerFormatError


def resumed(cursor):
    feed = Sources(Layout(), None, Simulation(events=10), {}, Listener()).feed("simulate:ratings")

    async def read():
        return [(len(each.batch), each.cursor) async for each in feed.open(cursor)]

    return asyncio.run(read())


def test_a_simulation_carries_on_from_its_cursor():
    end = {"version": 1, "events": 10}
    assert resumed(None) == [(10, end)]
    assert resumed({"version": 1, "events": 4}) == [(6, end)]


def test_a_simulation_refuses_a_cursor_that_it_cannot_read():
    with pytest.raises(NewerFormatError, match="upgrade"):
        resumed({"version": 2, "position": 4})
    with pytest.raises(InputError, match="damaged"):
        resumed({"version": 1, "events": "many"})
