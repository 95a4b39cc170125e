"""Makes every aiokafka client, Faust's too, leave a broker that hangs with its sockets open.

Short timeouts would not do: joining a group, or a write that waits for replicas, may rightly take
long. So a request waits for as long as its broker answers a new connection.
"""

import asyncio
import time
from collections.abc import Awaitable
from typing import Any

from aiokafka.conn import AIOKafkaConnection, CloseReason, create_conn
from aiokafka.errors import KafkaError

CONNECT_SECONDS = 5.0
DOUBT_SECONDS = 2
"""A request that has waited this long has its broker tried. A fetch may wait 1.5 s for records."""
SHUN_SECONDS = 5.0
"""A client opens one connection at a time, so each try of a hung broker holds up the others."""
_STEP_SECONDS = 0.25

_open_connection = AIOKafkaConnection.connect
_shunned_until: dict[tuple[str, int], float] = {}
_checks: set[asyncio.Task[None]] = set()


def leave_hung_brokers() -> None:
    """Patch aiokafka, for all connections that are opened from now on."""
    AIOKafkaConnection.connect = _connect


async def await_answer(request: Awaitable[Any], seconds: float) -> Any:
    """The result, or `TimeoutError`. Time that the loop spends compiling hardly counts."""
    asked = asyncio.ensure_future(request)
    try:
        for _ in range(round(seconds / _STEP_SECONDS)):
            await asyncio.wait([asked], timeout=_STEP_SECONDS)
            if asked.done():
                return asked.result()
    finally:
        asked.cancel()
    raise TimeoutError


async def _connect(connection: Any) -> Any:
    place = connection.host, connection.port
    if time.monotonic() < _shunned_until.get(place, 0):
        raise TimeoutError
    try:
        streams = await await_answer(_open_connection(connection), CONNECT_SECONDS)
    except TimeoutError:
        _shunned_until[place] = time.monotonic() + SHUN_SECONDS
        raise
    _watch(connection)
    return streams


def _watch(connection: Any, before: int | None = None, waited: int = 0) -> None:
    """Look once a second at the oldest unanswered request, even if its sender has given up."""
    if not connection.connected():
        return
    oldest = _oldest_request(connection)
    waited = waited + 1 if oldest is not None and oldest == before else 0
    if waited > connection._request_timeout:
        _drop(connection)
        return
    if waited and waited % DOUBT_SECONDS == 0:
        check = asyncio.create_task(_drop_if_hung(connection, oldest))
        _checks.add(check)
        check.add_done_callback(_checks.discard)
    asyncio.get_running_loop().call_later(1, _watch, connection, oldest, waited)


def _oldest_request(connection: Any) -> int | None:
    """Its correlation id."""
    return connection._requests[0][0] if connection._requests else None


async def _drop_if_hung(connection: Any, request: int | None) -> None:
    try:
        # A broker tells its versions before any login.
        second = await create_conn(
            connection.host,
            connection.port,
            ssl_context=connection._ssl_context,
            security_protocol=connection._security_protocol.removeprefix("SASL_"),
        )
        second.close()
    except TimeoutError:
        if connection.connected() and _oldest_request(connection) == request:
            _drop(connection)
    except (OSError, KafkaError):
        pass  # A refusal is an answer.


def _drop(connection: Any) -> None:
    """Fail the connection's requests, which makes its client ask who leads now."""
    transport = connection._writer.transport
    connection.close(reason=CloseReason.CONNECTION_TIMEOUT)
    # Closing alone would wait to send what is buffered.
    transport.abort()
