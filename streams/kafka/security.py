"""SASL and TLS, in the form that kafka-python and aiokafka both take."""

import socket
import ssl
from typing import Any

from streams.errors import InputError
from streams.settings import KafkaSettings


def client_options(settings: KafkaSettings) -> dict[str, Any]:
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
    """Clients report every failure to connect alike. Raises if waiting cannot mend it."""
    context = tls_context(settings)
    for address in settings.broker:
        host, _, port = address.rpartition(":")
        host = host.strip("[]")
        try:
            connection = socket.create_connection((host, int(port)), timeout=3)
        except OSError:
            continue
        with connection:
            try:
                if context:
                    context.wrap_socket(connection, server_hostname=host).close()
            except ssl.SSLCertVerificationError as error:
                raise InputError(
                    f"the certificate of {address} is not trusted: {error.verify_message}; "
                    "--tls-ca names the authority that signed it"
                ) from None
            except OSError:
                return f"{address} does not complete a TLS handshake; check that it speaks TLS"
        return f"{address} takes connections but no requests; check the --tls and --sasl flags"
    return f"no Kafka broker answers at {','.join(settings.broker)}"


def _cause(error: OSError) -> str:
    unreadable = isinstance(error, ssl.SSLError)
    return "not PEM, a key that does not fit, or a wrong password" if unreadable else str(error)
