"""SASL and TLS, in the form that kafka-python and aiokafka both take."""

import asyncio
import socket
import ssl
from typing import Any

from aiokafka.conn import create_conn
from aiokafka.errors import (
    IllegalSaslStateError,
    KafkaError,
    SaslAuthenticationFailed,
    UnsupportedSaslMechanismError,
)

from crowdshift.streams.errors import InputError
from crowdshift.streams.settings import KafkaSettings


def client_options(settings: KafkaSettings) -> dict[str, Any]:
    """The keyword arguments with which a client reaches the brokers and logs in."""
    context = tls_context(settings)
    options: dict[str, Any] = {
        "bootstrap_servers": list(settings.broker),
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


async def _connect(settings: KafkaSettings, address: str) -> None:
    options = client_options(settings)
    del options["bootstrap_servers"]
    connection = await create_conn(*_split(address), request_timeout_ms=3_000, **options)
    connection.close()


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
