"""How to reach Kafka, from `HELIOWATCH_KAFKA*` variables and flags."""

import re
import ssl
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

from heliowatch.environment import variable
from heliowatch.errors import InputError

_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
_COMPRESSIONS = ("zstd", "snappy", "lz4", "gzip", "none")  # aiokafka's lz4 and gzip are several times slower


def _choice(name: str, choices: tuple[str, ...]) -> str:
    value = variable(name) or choices[0]
    if value not in choices:
        raise InputError(f"HELIOWATCH_{name} is {value!r}; use one of {', '.join(choices)}")
    return value


def _count(name: str) -> int | None:
    value = variable(name)
    if value is not None and not re.fullmatch(r"[1-9]\d{0,3}", value):
        raise InputError(f"HELIOWATCH_{name} is {value!r}; it must be a whole number from 1 to 9999")
    return None if value is None else int(value)


@dataclass(frozen=True)
class KafkaSettings:
    """`partitions` and `replication` apply when topics are created. Without `replication`, up to 3 brokers are used."""

    servers: tuple[str, ...]
    prefix: str = "heliowatch."
    partitions: int | None = None
    replication: int | None = None
    compression: str = "zstd"
    tls: bool = False
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    mechanism: str = "PLAIN"
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    @classmethod
    def load(
        cls,
        servers: str | None = None,
        prefix: str | None = None,
        partitions: int | None = None,
        replication: int | None = None,
    ) -> Self:
        """The arguments, and the variables for the rest. `servers` is `[kafka://]host:port[,host:port...]`."""
        servers = servers or variable("KAFKA")
        if not servers:
            raise InputError("no Kafka broker is given; pass --kafka HOST:PORT or set HELIOWATCH_KAFKA")
        if "@" in servers:
            raise InputError("give Kafka's user in HELIOWATCH_KAFKA_USERNAME and HELIOWATCH_KAFKA_PASSWORD")
        prefix = prefix or variable("KAFKA_PREFIX") or cls.prefix
        if not re.fullmatch(r"[A-Za-z0-9_.-]{1,200}", prefix):
            raise InputError(f"the topic prefix {prefix!r} may hold only letters, digits and _ . -")
        files = [variable(f"KAFKA_{name}_FILE") for name in ("CA", "CERT", "KEY")]
        username, password = variable("KAFKA_USERNAME"), variable("KAFKA_PASSWORD")
        if bool(username) != bool(password):
            raise InputError("set both HELIOWATCH_KAFKA_USERNAME and HELIOWATCH_KAFKA_PASSWORD, or neither")
        return cls(
            servers=tuple(_address(server) for server in servers.split(",")),
            prefix=prefix,
            partitions=partitions or _count("KAFKA_PARTITIONS"),
            replication=replication or _count("KAFKA_REPLICATION"),
            compression=_choice("KAFKA_COMPRESSION", _COMPRESSIONS),
            tls=_choice("KAFKA_TLS", ("false", "true")) == "true" or any(files),
            ca_file=files[0],
            cert_file=files[1],
            key_file=files[2],
            mechanism=_choice("KAFKA_SASL_MECHANISM", _MECHANISMS),
            username=username,
            password=password,
        )

    def topic(self, name: str) -> str:
        return self.prefix + name

    @cached_property
    def ssl_context(self) -> ssl.SSLContext | None:
        if not self.tls:
            return None
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            if self.cert_file:
                context.load_cert_chain(self.cert_file, self.key_file)
        except OSError as error:
            files = ", ".join(name for name in (self.ca_file, self.cert_file, self.key_file) if name)
            raise InputError(f"can't load Kafka's TLS files ({files}): {error}") from error
        return context

    def client_options(self) -> dict[str, Any]:
        """The arguments that every aiokafka client takes."""
        transport = "SSL" if self.tls else "PLAINTEXT"
        return {
            "bootstrap_servers": list(self.servers),
            "client_id": "heliowatch",
            "security_protocol": f"SASL_{transport}" if self.username else transport,
            "ssl_context": self.ssl_context,
            "sasl_mechanism": self.mechanism,
            "sasl_plain_username": self.username,
            "sasl_plain_password": self.password,
        }


def _address(text: str) -> str:
    match = re.fullmatch(r"(?:kafka://)?([\w.-]+|\[[0-9a-fA-F:]+\])(?::(\d{1,5}))?/?", text.strip())
    if not match or not 0 < int(match[2] or 9092) < 65536:
        raise InputError(f"{text!r} is not a Kafka address; write it like kafka://localhost:9092")
    return f"{match[1]}:{match[2] or 9092}"
