"""The settings of the engine, of the HTTP server and of the connection to Kafka."""

import ipaddress
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    BeforeValidator,
    Field,
    InstanceOf,
    StringConstraints,
    ValidationError,
    field_validator,
    model_validator,
)
from yarl import URL

from crowdshift.streams.errors import InputError, explain, quote
from crowdshift.streams.events.base import Name
from crowdshift.streams.limits import Limits
from crowdshift.streams.monitors import MONITORS
from crowdshift.streams.monitors.tuning import Options, Tuning, ungrouped
from crowdshift.streams.rules import Rules
from crowdshift.streams.times import DAY, SECOND, Duration

Group = TypeVar("Group", bound=Options)


def validated(model: type[Group], values: object, place: str = "") -> Group:
    """Check `values` against a model. Raises `InputError`, whose message starts with `place`."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise InputError(f"{place}{explain(error)}") from None


def picked(model: type[Group], values: Mapping[str, Any]) -> Group:
    """The model's own settings, from among any others."""
    names = {field.alias or name for name, field in model.model_fields.items()}
    return validated(model, {name: value for name, value in values.items() if name in names})


def is_loopback(host: str) -> bool:
    """Whether a host name or address can be reached only from this machine."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _split_commas(value: object) -> object:
    return value.split(",") if isinstance(value, str) else value


class EngineSettings(Options):
    """The tuning that all monitors share, each monitor's own options, and the rules by key."""

    tuning: Tuning
    monitors: dict[str, Options]
    rules: InstanceOf[Rules] = Rules()

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        """Check the fields of `Tuning`, given beside `rules` and a table for any monitor."""
        shared = {name: value for name, value in values.items() if name not in MONITORS}
        rules = Rules.of(shared.pop("rules", ()))
        monitors = {
            name: validated(monitor.options_model, values.get(name, {}), f"in [{name}], ")
            for name, monitor in MONITORS.items()
        }
        return cls(tuning=validated(Tuning, shared), monitors=monitors, rules=rules)


class ServerSettings(Options):
    """The settings of any long-running command: its HTTP server, metrics and limits."""

    host: str = Field("127.0.0.1", min_length=1)
    port: int = Field(8750, ge=0, le=65_535)
    pin: Annotated[tuple[Name, ...], BeforeValidator(_split_commas)] = ()
    """Keys that always have series in the metrics."""
    metric_keys: int = Field(100, ge=0, le=10_000)
    """How many keys of each monitor have series, unless more are pinned."""
    expire_after_days: float = Field(365, gt=0)
    """A key is forgotten once no event has arrived for it in this long, by the wall clock."""
    max_keys: Annotated[int, BeforeValidator(ungrouped)] = Field(2_000_000, ge=1)
    """Events of further keys are rejected."""
    future_days: float = Field(7, gt=0, le=4_000_000)
    """An event dated this far past both the clock and its key's latest time is rejected."""
    silence_days: float = Field(7, ge=0, le=36_500)
    """A key is history if its silence limit had passed this long before its last event arrived.

    With 0, the clock raises no alarm at all.
    """
    silence_wait_seconds: float = Field(20, ge=0.1, le=86_400)
    """How long to listen after a start, a break or a key's last event, before judging a silence."""
    token: str | None = Field(None, repr=False)
    """The secret of the login, which examples, changes and `POST /events` then need."""
    private: bool = False
    """Whether the rest of the page and the API need the login too."""
    private_metrics: bool = False

    @field_validator("token", mode="before")
    @classmethod
    def _check_token(cls, token: object) -> object:
        # The usual message would quote it.
        if not isinstance(token, str | None) or (token and token.isspace()):
            raise ValueError("must be text in quotes, and not blank")
        return token and token.strip()

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        if (self.private or self.private_metrics) and not self.token:
            raise ValueError("--private and --private-metrics need CROWDSHIFT_TOKEN")
        return self

    def limits(self, clock: float, shares: int = 1) -> Limits:
        """The limits for events accepted at `clock`, in seconds, by one of `shares` engines."""
        most_keys = -(-self.max_keys // shares)
        return Limits(most_keys, round(clock * SECOND), round(self.future_days * DAY))


class MessageSettings(Options):
    """Where incidents are sent, and the address of the page that their links lead to."""

    notify: tuple[str, ...] = Field((), repr=False)
    public_url: str | None = None

    @field_validator("notify", mode="before")
    @classmethod
    def _split_addresses(cls, value: object) -> tuple[str, ...]:
        # Checked here in full, since the validator's own messages would quote a secret.
        texts = [value] if isinstance(value, str) else value
        if not (isinstance(texts, list | tuple) and all(isinstance(text, str) for text in texts)):
            raise ValueError("must be an address or a list of them")
        # One address may hold commas and spaces of its own.
        found = (re.split(r"[\s,]+(?=\w+://)", text.strip()) for text in texts)
        return tuple(dict.fromkeys(url for urls in found for url in urls))

    @field_validator("public_url")
    @classmethod
    def _check_page(cls, text: str) -> str:
        with suppress(ValueError):
            url = URL(text)
            if url.scheme in ("http", "https") and url.host and not (url.user or url.password):
                return str(url.with_path(f"{url.path.rstrip('/')}/"))
        raise ValueError("give a whole address with no password, such as https://example.org")


CheckpointSeconds = Annotated[float, Field(default=10, gt=0)]


class WatchSettings(ServerSettings):
    """The settings of `watch`."""

    checkpoint_seconds: CheckpointSeconds
    webhook: str | None = Field(None, repr=False)
    webhook_max_age: Duration | None = None

    @field_validator("webhook")
    @classmethod
    def _check_url(cls, text: str) -> str:
        with suppress(ValueError):
            if (url := URL(text)).scheme in ("http", "https") and url.host:
                return text
        raise ValueError("give a whole address, which starts with http:// or https://")


TopicName = Annotated[
    str, StringConstraints(strip_whitespace=True, pattern=r"^[A-Za-z0-9._-]{1,249}$")
]


class KafkaSettings(Options):
    """How to reach Kafka, and the names of the topics."""

    broker: Annotated[tuple[str, ...], BeforeValidator(_split_commas)]
    topic_prefix: str = Field("crowdshift", pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,199}$")
    topics: Annotated[tuple[TopicName, ...], BeforeValidator(_split_commas)] = ()
    """Plain topics to read, in place of the usual one."""
    share_topics: Literal["auto", "always", "never"] = "auto"
    """Whether workers share a plain topic's partitions. `auto` does if its keys allow that."""
    partitions: int = Field(8, ge=1, le=1_024)
    """Used only when the topics are created."""
    replicas: int | None = Field(None, ge=1, le=32_767)
    """Likewise. By default three, or as many as there are brokers if that is fewer."""
    checkpoint_seconds: CheckpointSeconds
    session_seconds: float = Field(10, ge=6, le=60)
    """A silent worker's partitions move after this long. Brokers refuse less than 6 by default."""
    advertise_url: str | None = Field(None, pattern=r"^https?://[^\s/@?#]+(/[^\s?#]*)?$")
    """Where other workers reach this one, if not at the address that it finds for itself."""
    tls: bool = False
    tls_ca: Path | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None
    tls_key_password: str | None = Field(None, repr=False)
    sasl_username: str | None = None
    sasl_password: str | None = Field(None, repr=False)
    sasl_mechanism: Annotated[
        Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"],
        BeforeValidator(lambda name: str(name).upper()),
    ] = "PLAIN"

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        wants_sasl = {"sasl_username", "sasl_password", "sasl_mechanism"} & self.model_fields_set
        if wants_sasl and not (self.sasl_username and self.sasl_password):
            raise ValueError("SASL needs both --sasl-username and CROWDSHIFT_SASL_PASSWORD")
        if self.tls_key and not self.tls_cert:
            raise ValueError("--tls-key needs --tls-cert")
        own = self.packed_topic, self.state_topic, self.alarms_topic, self.dead_letters_topic
        if taken := sorted({*own, self.notes_topic} & {*self.topics}):
            raise ValueError(f"--topics cannot name {taken[0]}, which Crowdshift writes")
        return self

    @field_validator("broker")
    @classmethod
    def _check_addresses(cls, addresses: tuple[str, ...]) -> tuple[str, ...]:
        for address in addresses or ("",):
            match = re.fullmatch(r"(\[[0-9a-fA-F:]+\]|[\w.-]+):(\d{1,5})", address.strip())
            if not match or not 0 < int(match[2]) < 65_536:
                raise ValueError(f"{quote(address)} is not HOST:PORT")
        return tuple(address.strip() for address in addresses)

    @property
    def packed_topic(self) -> str:
        return f"{self.topic_prefix}.packed"

    @property
    def state_topic(self) -> str:
        return f"{self.topic_prefix}.state"

    @property
    def plain_topics(self) -> tuple[str, ...]:
        return self.topics or (f"{self.topic_prefix}.events",)

    @property
    def intake_group(self) -> str:
        return f"{self.topic_prefix}.intake"

    @property
    def alarms_topic(self) -> str:
        return f"{self.topic_prefix}.alarms"

    @property
    def notes_topic(self) -> str:
        return f"{self.topic_prefix}.notes"

    @property
    def dead_letters_topic(self) -> str:
        return f"{self.topic_prefix}.dead-letters"
