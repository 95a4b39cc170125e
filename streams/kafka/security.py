"""How to reach the brokers: addresses, SASL and TLS, in a form that all our clients take."""

import asyncio
import socket
import ssl
from contextlib import suppress
from typing import Any

from aiokafka.conn import create_conn
from aiokafka.errors import (
    IllegalSaslStateError,
    KafkaError,
    SaslAuthenticationFailed,
    UnsupportedSaslMechanismError,
)
from aiokafka.protocol.metadata import MetadataRequest

from crowdshift.streams.errors import InputError
from crowdshift.streams.settings import KafkaSettings

CONNECT_TIMEOUT_MS = 3_000
REQUEST_TIMEOUT_MS = 10_000
_listed: dict[tuple[str, ...], list[str]] = {}
"""By the addresses in the settings: the brokers that their cluster last listed."""


def known_brokers(settings: KafkaSettings) -> list[str]:
    """The addresses in the settings and those learnt since, as the former may be the ones lost."""
    return list(dict.fromkeys([*settings.broker, *_listed.get(tuple(settings.broker), [])]))


def answering_broker(settings: KafkaSettings) -> str | None:
    """Ask all known brokers at once for the cluster's members, and return the first to answer.

    kafka-python would spend all its time on a hung one. Not for the thread of an event loop.
    """

    async def race() -> str | None:
        asked = [asyncio.create_task(_connect(settings, each)) for each in known_brokers(settings)]
        for answer in asyncio.as_completed(asked):
            with suppress(OSError, KafkaError):
                return await answer
        return None

    return asyncio.run(race())


def client_options(settings: KafkaSettings) -> dict[str, Any]:
    """The keyword arguments with which a client reaches the brokers and logs in."""
    context = tls_context(settings)
    options: dict[str, Any] = {
        "bootstrap_servers": known_brokers(settings),
        "security_protocol": "SSL" if context else "PLAINTEXT",
        "ssl_context": context,
    }
    if settings.sasl_username:
        options |= {
            "security_protocol": f"SASL_{options['security_protocol']}",
            "sasl_mechanism": settings.sasl_mechanism,
            "sasl_plain_username": settings.sasl_username,
            "sasl_plain_password": settings.sasl_password,
        }
    return options


def blocking_client_options(settings: KafkaSettings) -> dict[str, Any]:
    """`client_options` for kafka-python, which starts from a broker that has just answered."""
    options = client_options(settings) | {"request_timeout_ms": REQUEST_TIMEOUT_MS}
    if address := answering_broker(settings):
        options["bootstrap_servers"] = [address]
    return options


def tls_context(settings: KafkaSettings) -> ssl.SSLContext | None:
    """The TLS context that the settings ask for, or None for a plain connection."""
    if not (settings.tls or settings.tls_ca or settings.tls_cert):
        return None
    try:
        context = ssl.create_default_context(cafile=settings.tls_ca)
    except OSError as error:
        raise InputError(f"--tls-ca {settings.tls_ca}: {_cause(error)}") from None
    if settings.tls_cert:
        try:
            # With no password, OpenSSL would ask for one on the terminal.
            password = settings.tls_key_password or ""
            context.load_cert_chain(settings.tls_cert, settings.tls_key, password)
        except OSError as error:
            raise InputError(
                f"--tls-cert {settings.tls_cert} with its key: {_cause(error)}"
            ) from None
    return context


def why_no_answer(settings: KafkaSettings) -> str:
    """Probe the brokers, and say why none answers, since clients report every failure alike.

    Raises `InputError` if waiting cannot mend it.
    """
    for address in settings.broker:
        try:
            asyncio.run(_connect(settings, address))
        except ssl.SSLCertVerificationError as error:
            raise InputError(
                f"the certificate of {address} is not trusted: {error.verify_message}; "
                "--tls-ca names the authority that signed it"
            ) from None
        except (SaslAuthenticationFailed, UnsupportedSaslMechanismError, IllegalSaslStateError):
            raise InputError(
                f"Kafka at {address} refuses the login; check --sasl-username, "
                "--sasl-mechanism and CROWDSHIFT_SASL_PASSWORD"
            ) from None
        except (OSError, KafkaError):
            pass
        if _listens(address):
            return f"{address} takes connections but no requests; check the --tls and --sasl flags"
    return f"no Kafka broker answers at {','.join(settings.broker)}"


async def _connect(settings: KafkaSettings, address: str) -> str:
    """Log in at an address, learn the cluster's brokers from it, and return it."""
    options = client_options(settings)
    del options["bootstrap_servers"]
    connection = await create_conn(
        *_split(address), request_timeout_ms=CONNECT_TIMEOUT_MS, **options
    )
    try:
        brokers = (await connection.send(MetadataRequest([]))).brokers
    finally:
        connection.close()
    _listed[tuple(settings.broker)] = [
        f"[{host}]:{port}" if ":" in host else f"{host}:{port}" for _, host, port, *_ in brokers
    ]
    return address


def _listens(address: str) -> bool:
    try:
        socket.create_connection(_split(address), timeout=1).close()
    except OSError:
        return False
    return True


def _split(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    return host.strip("[]"), int(port)


def _cause(error: OSError) -> str:
    unreadable = isinstance(error, ssl.SSLError)
    return "not PEM, a key that does not fit, or a wrong password" if unreadable else str(error)
