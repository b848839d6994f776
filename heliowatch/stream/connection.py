"""A command's way into a deployment that workers have set up."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiokafka.errors import KafkaError

from heliowatch.errors import InputError
from heliowatch.stream.kafka_settings import KafkaSettings
from heliowatch.stream.plans import Plans
from heliowatch.stream.topic_reader import TopicReader
from heliowatch.stream.topics import UnreachableError, admin_client

logging.getLogger("aiokafka").addHandler(logging.NullHandler())  # or each retry is printed


@asynccontextmanager
async def connected(settings: KafkaSettings) -> AsyncIterator[tuple[TopicReader, Plans]]:
    """With the plans that there are so far. It creates no topic."""
    async with admin_client(settings):  # which explains a wrong address or password
        pass
    reader = TopicReader(settings)
    try:
        await reader.start()
        plans = Plans(settings, reader)
        await plans.refresh_if_there()
        yield reader, plans
    except KafkaError as error:
        raise UnreachableError(f"Kafka at {','.join(settings.servers)} has failed: {error!r}") from error
    finally:
        await reader.close()


@asynccontextmanager
async def deployed(settings: KafkaSettings) -> AsyncIterator[tuple[TopicReader, Plans]]:
    """The same, where a fleet must have been published."""
    async with connected(settings) as (reader, plans):
        if not plans:
            raise InputError(f"no worker has run on the topics {settings.prefix}*; start one, or check the prefix")
        await asyncio.to_thread(getattr, plans.newest, "loads")  # parses the fleet
        yield reader, plans
