"""Turns records in a Confluent schema registry's wire format into JSON.

Such a record is a zero byte, its schema's id in four big-endian bytes, and then the data.
"""

import asyncio
import io
import json
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from importlib.util import find_spec
from typing import Any
from urllib.parse import quote

import aiohttp
import msgspec
from yarl import URL

from crowdshift.streams.errors import InputError, Rejection, logger
from crowdshift.streams.kafka.threads import aside_if_many

MAGIC, HEADER_BYTES = b"\0", 5
NO_SUCH_SCHEMA = 40403
"""The registry's own error code. A bare 404 may as well come from a wrong address."""
TIMEOUT_SECONDS = 10.0
RETRY_SECONDS = 1.0
REMINDER_SECONDS = 60.0

ToJson = Callable[[bytes], bytes]


class _NoAnswerError(Exception):
    """The registry said nothing that can be relied on."""


class SchemaRegistry:
    """A registry's client, which keeps each schema that it has fetched.

    With `wrapped`, an Avro record comes out as the payload of a Kafka Connect envelope.
    """

    def __init__(self, address: str, *, wrapped: bool) -> None:
        if not find_spec("fastavro"):
            raise InputError("--schema-registry needs fastavro: pip install 'crowdshift[avro]'")
        self.is_waiting = False
        self._url, self._wrapped = URL(address), wrapped
        self._readers: dict[int, ToJson | Rejection] = {}

    async def as_json(
        self, values: Sequence[bytes | None]
    ) -> tuple[list[bytes | None], dict[int, Rejection]]:
        """Each value as JSON, or as None beside its rejection. It waits while the registry is away.

        A value in no wire format comes back as it is.
        """
        numbers = [
            int.from_bytes(value[1:HEADER_BYTES]) if value and is_framed(value) else None
            for value in values
        ]
        readers = {
            number: self._readers.get(number) or await self._wait_for(number)
            for number in dict.fromkeys(numbers)
            if number is not None
        }
        return await aside_if_many(len(values), partial(_converted, values, numbers, readers))

    async def _wait_for(self, number: int) -> ToJson | Rejection:
        """The reader for a schema, or why there is none."""
        shown, remind_at = self._url.with_user(None).with_query(None), 0.0
        try:
            while True:
                try:
                    schemas = await self._fetch(number)
                    break
                except _NoAnswerError as error:
                    self.is_waiting = True
                    if time.monotonic() >= remind_at:
                        remind_at = time.monotonic() + REMINDER_SECONDS
                        logger.warning(
                            "the schema registry at %s gives no schema %d (%s), so records wait",
                            *(shown, number, error),
                        )
                    await asyncio.sleep(RETRY_SECONDS)
            if self.is_waiting:
                logger.info("the schema registry answers again")
        finally:
            self.is_waiting = False
        if not schemas:
            return Rejection("malformed", f"the schema registry has no schema {number}")
        self._readers[number] = self._reader_of(schemas, number)
        return self._readers[number]

    async def _fetch(self, number: int) -> list[dict[str, Any]]:
        """The schema, after those that it refers to. Empty if the registry lacks it."""
        schemas = []
        seen: set[tuple[str, str]] = set()

        async def add(session: aiohttp.ClientSession, *path: str) -> None:
            url = self._url.joinpath(*(quote(each, safe="") for each in path), encoded=True)
            async with session.get(url, allow_redirects=False) as response:
                if response.status not in (200, 404):
                    raise _NoAnswerError(f"HTTP {response.status}")
                answer = json.loads(await response.read())
            if answer.get("error_code") == NO_SUCH_SCHEMA and not seen:
                return
            if not isinstance(answer.get("schema"), str):
                raise _NoAnswerError(f"HTTP {response.status}, with no schema")
            for each in answer.get("references") or ():
                if (named := (each["subject"], str(each["version"]))) not in seen:
                    seen.add(named)
                    await add(session, "subjects", named[0], "versions", named[1])
            schemas.append(answer)

        try:
            timeout = aiohttp.ClientTimeout(total=TIMEOUT_SECONDS)
            async with aiohttp.ClientSession(timeout=timeout) as session:
                await add(session, "schemas", "ids", str(number))
        except (aiohttp.ClientError, OSError) as error:
            # Its text may hold the address, and so a password.
            raise _NoAnswerError(type(error).__name__) from None
        except (ValueError, LookupError, TypeError, AttributeError):
            raise _NoAnswerError("the answer is not a registry's") from None
        return schemas

    def _reader_of(self, schemas: list[dict[str, Any]], number: int) -> ToJson | Rejection:
        language = schemas[-1].get("schemaType", "AVRO")
        if language == "JSON":
            return bytes
        if language != "AVRO":
            return Rejection("malformed", f"schema {number} is neither Avro nor JSON")
        try:
            read, read_plainly = (_avro_reader(schemas, logical=each) for each in (True, False))
        except Exception as error:  # fastavro's errors share no base.
            return Rejection("malformed", f"schema {number} is not Avro ({type(error).__name__})")

        def to_json(data: bytes) -> bytes:
            try:
                record = read(stream := io.BytesIO(data))
            except (ValueError, ArithmeticError):
                # Such as PostgreSQL's time `infinity`, in a column that may not even be mapped.
                record = read_plainly(stream := io.BytesIO(data))
            if stream.tell() < len(data):
                raise ValueError("bytes are left over")
            return msgspec.json.encode(
                {"schema": None, "payload": record} if self._wrapped else record
            )

        return to_json


def _avro_reader(schemas: list[dict[str, Any]], *, logical: bool) -> Callable[[io.BytesIO], Any]:
    """Reads by the last schema. Unless `logical`, times and UUIDs stay as they were written."""
    import fastavro

    def trimmed(part: dict[str, Any]) -> dict[str, Any]:
        # Reading needs no default, and Java's writers allow some that fastavro refuses.
        part.pop("default", None)
        if not logical and part.get("logicalType") != "decimal":
            part.pop("logicalType", None)
        return part

    named: dict[str, Any] = {}
    for each in schemas:
        parsed = fastavro.parse_schema(json.loads(each["schema"], object_hook=trimmed), named)
    return partial(fastavro.schemaless_reader, writer_schema=parsed, reader_schema=None)


def _converted(
    values: Sequence[bytes | None],
    numbers: Sequence[int | None],
    readers: Mapping[int, ToJson | Rejection],
) -> tuple[list[bytes | None], dict[int, Rejection]]:
    converted, rejections = list(values), {}
    for index, (value, number) in enumerate(zip(values, numbers, strict=True)):
        if value is None or number is None:
            continue
        if isinstance(reader := readers[number], Rejection):
            converted[index], rejections[index] = None, reader
            continue
        try:
            converted[index] = reader(value[HEADER_BYTES:])
        except Exception as error:  # fastavro raises whatever bad bytes lead to.
            message = f"not Avro of schema {number} ({type(error).__name__})"
            converted[index], rejections[index] = None, Rejection("malformed", message)
    return converted, rejections


def is_framed(value: bytes) -> bool:
    """Whether a record starts as the wire format does."""
    return value.startswith(MAGIC) and len(value) >= HEADER_BYTES
