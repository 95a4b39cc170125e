"""Clients against a stand-in on loopback, which tells its versions and answers nothing else."""

import asyncio
import struct
from contextlib import asynccontextmanager, suppress
from types import SimpleNamespace

import pytest
from aiokafka.conn import AIOKafkaConnection, CloseReason, create_conn
from aiokafka.errors import KafkaConnectionError
from aiokafka.protocol.metadata import MetadataRequest

from crowdshift.streams.kafka import hung_brokers

METADATA, API_VERSIONS = 3, 18


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(AIOKafkaConnection, "connect", AIOKafkaConnection.connect)
    monkeypatch.setattr(hung_brokers, "CONNECT_SECONDS", 0.5)
    monkeypatch.setattr(hung_brokers, "DOUBT_SECONDS", 1)
    monkeypatch.setattr(hung_brokers, "_shunned_until", {})
    hung_brokers.leave_hung_brokers()


@asynccontextmanager
async def slow_broker():
    broker = SimpleNamespace(hung=False, connections=0)

    async def serve(reader, writer):
        broker.connections += 1
        with suppress(asyncio.IncompleteReadError, ConnectionError, asyncio.CancelledError):
            while True:
                request = await reader.readexactly(int.from_bytes(await reader.readexactly(4)))
                kind, _, number = struct.unpack_from(">hhi", request)
                if kind == API_VERSIONS and not broker.hung:
                    writer.write(struct.pack(">iihihhh", 16, number, 0, 1, METADATA, 0, 1))
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        broker.place = server.sockets[0].getsockname()
        yield broker


def test_a_request_waits_for_a_slow_broker_but_not_for_a_hung_one():
    async def run():
        reasons = []
        async with slow_broker() as broker:
            connection = await create_conn(*broker.place, on_close=lambda _, r: reasons.append(r))
            request = asyncio.ensure_future(connection.send(MetadataRequest([])))
            await asyncio.sleep(3)
            assert broker.connections > 1
            assert not request.done()
            broker.hung = True
            with pytest.raises(KafkaConnectionError):
                await asyncio.wait_for(request, 20)
        assert reasons == [CloseReason.CONNECTION_TIMEOUT]

    asyncio.run(run())


def test_a_hung_broker_holds_up_no_second_client_and_is_used_again_when_it_wakes():
    async def run():
        async with slow_broker() as broker:
            broker.hung = True
            with pytest.raises(TimeoutError):
                await create_conn(*broker.place)
            await asyncio.sleep(1)
            # It fails without once yielding to the loop.
            with pytest.raises(TimeoutError):
                create_conn(*broker.place).send(None)
            broker.hung = False
            async with asyncio.timeout(20):
                await asyncio.gather(*hung_brokers._checks)
            (await create_conn(*broker.place)).close()

    asyncio.run(run())
