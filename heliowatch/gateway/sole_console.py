"""Keeping a deployment to one `serve --kafka`: two would both rebuild its sites, each from its own store.

The one that runs commits an offset of `history` every second, with its name. Up to there every rebuild is done, so a
store that is filled anew doesn't start those again.
"""

import asyncio
import secrets
import time
from contextlib import suppress

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from heliowatch.errors import InputError
from heliowatch.stream.positions import Note, Position
from heliowatch.stream.topic_reader import TopicReader, started

GROUP = "console"
_BEAT_SECONDS = 1
_LISTEN_SECONDS = 3
_PATIENCE = 15


class SoleConsole:
    def __init__(self, reader: TopicReader) -> None:
        self._reader, self._name = reader, secrets.token_hex(8)
        self._history = TopicPartition(reader.settings.topic("history"), 0)
        self._predecessor: str | None = None
        self.answered = 0

    async def claim(self) -> bool:
        """Returns whether it is the first there has been. Raises InputError if another is running."""
        last = await self._position()
        if last.note.holder and abs(time.time() - last.note.now) < _PATIENCE:
            await asyncio.sleep(_LISTEN_SECONDS)
            if await self._position() != last:
                raise self._refusal()
        self.answered, self._predecessor = last.offset, last.note.holder
        return not last.note.holder

    async def run(self) -> None:
        """Raises InputError if another has taken its place, as one can while this is frozen or cut off."""
        while True:
            with suppress(KafkaError, TimeoutError):  # the follower says that Kafka is away
                async with started(self._reader.consumer(group_id=self._reader.settings.topic(GROUP))) as consumer:
                    consumer.assign([self._history])
                    consumer.pause(self._history)
                    while True:
                        async with asyncio.timeout(_PATIENCE):
                            if (await self._position()).note.holder not in (None, self._name, self._predecessor):
                                raise self._refusal()
                            note = Note(int(time.time()), holder=self._name)
                            await consumer.commit({self._history: (self.answered, note.encode())})
                        await asyncio.sleep(_BEAT_SECONDS)
            await asyncio.sleep(_BEAT_SECONDS)

    async def _position(self) -> Position:
        return (await self._reader.positions(GROUP)).get(self._history, Position())

    def _refusal(self) -> InputError:
        prefix = self._reader.settings.prefix
        return InputError(f"another `serve --kafka` is running on the topics {prefix}*; a deployment can have only one")
