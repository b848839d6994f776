"""The topics, their settings, and their creation."""

import asyncio
import logging
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from heliowatch.errors import InputError
from heliowatch.stream.kafka_settings import KafkaSettings

log = logging.getLogger(__name__)

DEFAULT_PARTITIONS = 12
INPUTS = ("readings", "satellite", "events")
# The topic of each table.
OUTPUTS = {"readings": "checked"} | {name: name for name in ("live", "final", "alerts", "daily", "health", "rejected")}

_DAY_MS = 86_400_000
_FOREVER = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
_STAMPED = {"message.timestamp.type": "LogAppendTime"}  # by the broker's clock, whatever the sender's says
_CONFIGS: dict[str, dict[str, str]] = {
    **{name: {"retention.ms": str(7 * _DAY_MS), **_STAMPED} for name in INPUTS},
    **{name: {"retention.ms": str(7 * _DAY_MS)} for name in ("checked", "live", "final", "rejected")},
    **{name: {"retention.ms": str(400 * _DAY_MS)} for name in ("alerts", "daily", "health")},
    # Workers delete the log behind their snapshots, so that it can never expire ahead of them.
    "log": {**_FOREVER, **_STAMPED, "segment.bytes": str(64 << 20)},
    "fleet": _FOREVER,
    "history": {"retention.ms": str(400 * _DAY_MS)},
    "rebuilt": {"retention.ms": str(30 * _DAY_MS)},
    "state": {
        "cleanup.policy": "compact",
        "segment.ms": str(600_000),
        "segment.bytes": str(64 << 20),
        "min.cleanable.dirty.ratio": "0.2",
        "delete.retention.ms": str(3_600_000),
    },
}
OF_THE_STORE = ("history", "rebuilt")  # `serve --kafka` makes these, and so tells the workers that there is a store
LOOK_FOR_TOPICS = 2  # seconds within which the router sees that they are there
OF_THE_WORKERS = tuple(name for name in _CONFIGS if name not in OF_THE_STORE)
_ONE_PARTITION = (*INPUTS, "fleet", *OF_THE_STORE)


class UnreachableError(InputError):
    """No broker answered."""


@asynccontextmanager
async def admin_client(settings: KafkaSettings) -> AsyncIterator[AIOKafkaAdminClient]:
    admin = AIOKafkaAdminClient(**settings.client_options(), request_timeout_ms=30_000)
    try:
        await admin.start()
        yield admin
    except (errors.SaslAuthenticationFailed, errors.UnsupportedSaslMechanismError) as error:
        raise InputError(f"Kafka refused the user {settings.username!r}: {error}") from error
    except (errors.KafkaConnectionError, errors.NodeNotReadyError, errors.RequestTimedOutError) as error:
        raise UnreachableError(
            f"can't reach Kafka at {','.join(settings.servers)}; check the address and the TLS and SASL settings."
        ) from error
    finally:
        await admin.close()


async def ensure_topics(settings: KafkaSettings, names: Sequence[str] = OF_THE_WORKERS) -> dict[str, int]:
    """Create the topics that are missing. Returns the number of partitions of each."""
    async with admin_client(settings) as admin:
        for _ in range(300):
            # Naming a topic in the request would make a broker create it with its own defaults.
            known = {topic["topic"]: topic["partitions"] for topic in await admin.describe_topics()}
            found = {name: known[settings.topic(name)] for name in names if known.get(settings.topic(name))}
            if missing := [name for name in names if name not in found]:
                partitions = len(found.get("log", ())) or settings.partitions or DEFAULT_PARTITIONS
                await _create(admin, settings, missing, partitions)
            elif all(partition["leader"] >= 0 for partitions in found.values() for partition in partitions):
                await _check_retention(admin, settings, [name for name in ("log", "fleet", "state") if name in names])
                return {name: len(partitions) for name, partitions in found.items()}
            await asyncio.sleep(0.1)
    raise UnreachableError(f"the topics {settings.prefix}* have partitions without a leader; is a broker down?")


async def _create(admin: AIOKafkaAdminClient, settings: KafkaSettings, names: list[str], partitions: int) -> None:
    brokers = len((await admin.describe_cluster())["brokers"])
    if not brokers:
        return
    replication = settings.replication or min(3, brokers)
    safe = {"min.insync.replicas": str(max(1, min(2, replication - 1)))}
    topics = [
        NewTopic(settings.topic(name), 1 if name in _ONE_PARTITION else partitions, replication, None, safe | config)
        for name, config in _CONFIGS.items()
        if name in names
    ]
    for topic, code, *message in (await admin.create_topics(topics)).topic_errors:
        error = errors.for_code(code)
        if code and error is not errors.TopicAlreadyExistsError and not error.retriable:
            raise InputError(f"Kafka refused to create the topic {topic}: {next(iter(message), '') or error.__name__}")


async def _check_retention(admin: AIOKafkaAdminClient, settings: KafkaSettings, names: list[str]) -> None:
    """Warn of internal topics that someone else made in a way that loses their content."""
    for name in names:
        wanted = {"cleanup.policy": "compact"} if name == "state" else _FOREVER
        resource = ConfigResource(ConfigResourceType.TOPIC, settings.topic(name), dict.fromkeys(wanted))
        (response,) = await admin.describe_configs([resource])
        for key, value, *_ in response.resources[0][-1]:
            if key in wanted and value != wanted[key]:
                log.warning("%s has %s=%s and may lose state; set it to %s", resource.name, key, value, wanted[key])
