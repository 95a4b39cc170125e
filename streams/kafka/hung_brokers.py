"""Makes every aiokafka client, Faust's too, leave a broker that hangs with its sockets open.

Short timeouts would not do: joining a group, or a write that waits for replicas, may rightly take
long. So a request waits for as long as its broker answers a new connection.
"""

import asyncio
import time
from collections.abc import Awaitable, Coroutine
from typing import Any

from aiokafka.conn import AIOKafkaConnection, CloseReason
from aiokafka.errors import KafkaError

CONNECT_SECONDS = 5.0
DOUBT_SECONDS = 2
"""A request that has waited this long has its broker tried. A fetch may wait 1.5 s for records."""
SHUN_SECONDS = 60.0
"""No client tries a hung broker for this long, unless it wakes: each try holds up all others."""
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
    if _is_shunned(connection):
        raise TimeoutError
    try:
        streams = await await_answer(_open_connection(connection), CONNECT_SECONDS)
    except TimeoutError:
        _shun(connection)
        raise
    _watch(connection)
    return streams


def _is_shunned(connection: Any) -> bool:
    return time.monotonic() < _shunned_until.get((connection.host, connection.port), 0)


def _shun(connection: Any) -> None:
    """Refuse new connections to its broker while one task waits for that to wake."""
    place = connection.host, connection.port

    def renew() -> None:
        # It lapses by itself, since the task's loop may be another thread's, and stop.
        _shunned_until[place] = time.monotonic() + 2 * CONNECT_SECONDS

    async def wait() -> None:
        for _ in range(round(SHUN_SECONDS / CONNECT_SECONDS)):
            if await _answers(connection):
                return
            renew()

    if not _is_shunned(connection):
        renew()
        _start(wait()).add_done_callback(lambda _: _shunned_until.pop(place, None))


def _start(check: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
    task = asyncio.create_task(check)
    _checks.add(task)
    task.add_done_callback(_checks.discard)
    return task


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
        _start(_drop_if_hung(connection, oldest))
    asyncio.get_running_loop().call_later(1, _watch, connection, oldest, waited)


def _oldest_request(connection: Any) -> int | None:
    """Its correlation id."""
    return connection._requests[0][0] if connection._requests else None


async def _drop_if_hung(connection: Any, request: int | None) -> None:
    if _is_shunned(connection) or not await _answers(connection):
        _shun(connection)
        if connection.connected() and _oldest_request(connection) == request:
            _drop(connection)


async def _answers(connection: Any) -> bool:
    """Whether its broker answers a new connection in time. It tells its versions before a login."""
    second = AIOKafkaConnection(
        connection.host,
        connection.port,
        ssl_context=connection._ssl_context,
        security_protocol=connection._security_protocol.removeprefix("SASL_"),
    )
    try:
        await await_answer(_open_connection(second), CONNECT_SECONDS)
    except TimeoutError:
        return False
    except (OSError, KafkaError):
        pass  # A refusal is an answer.
    finally:
        second.close()
    return True


def _drop(connection: Any) -> None:
    """Fail the connection's requests, which makes its client ask who leads now."""
    transport = connection._writer.transport
    connection.close(reason=CloseReason.CONNECTION_TIMEOUT)
    # Closing alone would wait to send what is buffered.
    transport.abort()
