"""What the router, the engines and the sink have in common: each is a stage, run by an agent of its own."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from aiokafka import ConsumerRecord, TopicPartition

from heliowatch.outputs.journal import Journal
from heliowatch.outputs.metrics import Metrics
from heliowatch.stream.assignor import Weigh
from heliowatch.stream.kafka_settings import KafkaSettings
from heliowatch.stream.plans import Plans
from heliowatch.stream.positions import Note
from heliowatch.stream.publisher import Publisher
from heliowatch.stream.topic_reader import TopicReader


class Slice(NamedTuple):
    """What a partition holds from offset `start` up to `end`. There may be no records."""

    start: int
    end: int
    records: list[ConsumerRecord]

    @property
    def first(self) -> int:
        """Where it really begins. Records may have been deleted, and a transaction's marker is none."""
        return int(self.records[0].offset) if self.records else self.end


Fetch = dict[TopicPartition, Slice]


@dataclass(frozen=True)
class Context:
    """What the stages of a worker share. `partitions` counts those of each topic."""

    settings: KafkaSettings
    partitions: dict[str, int]
    reader: TopicReader
    plans: Plans
    metrics: Metrics
    journal: Journal


class Stage(ABC):
    """A stage lives for as long as its worker is sure of its partitions. After any doubt a new one is made.

    It asks for records by offset, so one that Faust drops during a rebalance is simply fetched again.
    """

    def __init__(self, context: Context, publisher: Publisher) -> None:
        self.context, self.publisher = context, publisher
        self.done: dict[TopicPartition, int] = {}  # all before these offsets has had its effect, and may be committed
        self.notes: dict[TopicPartition, Note] = {}  # which are committed with them

    @abstractmethod
    def claim(self, partitions: dict[TopicPartition, int]) -> None:
        """Hold exactly these partitions from now on. The offsets are the committed ones."""

    @abstractmethod
    def wanted(self) -> dict[TopicPartition, int]:
        """The next offset of each partition that the stage is ready for."""

    @abstractmethod
    async def handle(self, fetch: Fetch) -> None:
        """Called with each fetch, and a few times a second even if there are no records."""

    @property
    def busy(self) -> bool:
        """Whether there is work that needs no more records."""
        return False

    @property
    def restored(self) -> bool:
        """Whether it has got back to where the last owner of its partitions left off."""
        return True

    async def flush(self, leaving: bool) -> None:  # noqa: B027
        """Finish whatever is being written in the background."""

    def close(self) -> None:  # noqa: B027
        """Give up everything at once."""


class Role(NamedTuple):
    """A kind of stage. `name` names its consumer group. Without `weigh`, one worker takes all its partitions."""

    name: str
    topics: tuple[str, ...]
    weigh: Weigh | None
    make: Callable[[Context, Publisher], Stage]
    is_dedicated: bool = False  # its worker does nothing else, and so is the first choice for that
