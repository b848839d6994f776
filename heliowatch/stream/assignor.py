"""Which worker gets which partitions: about equal loads, with as few moves as will do."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import msgspec
from aiokafka import TopicPartition
from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment, ConsumerProtocolMemberMetadata

Weigh = Callable[[TopicPartition], int]
_SLACK = 1.1  # a worker keeps what it has up to this multiple of an equal share
# Listed among the partitions of a worker that has no other job. Earlier versions pass over it.
DEDICATED = TopicPartition("", -1)


def share(
    partitions: Iterable[TopicPartition], held: Mapping[str, set[TopicPartition]], weigh: Weigh | None
) -> dict[str, list[TopicPartition]]:
    """The partitions of each member, given what each holds now. Without `weigh`, one member gets them all.

    That is a `DEDICATED` one if there is any.
    """
    shares: dict[str, list[TopicPartition]] = {member: [] for member in sorted(held)}
    if weigh is None:
        chosen = max(shares, key=lambda member: (DEDICATED in held[member], len(held[member])))
        return shares | {chosen: sorted(partitions)}
    ordered = sorted(partitions, key=lambda partition: (-weigh(partition), partition))
    most = _SLACK * sum(map(weigh, ordered)) / len(shares)
    loads = dict.fromkeys(shares, 0)
    for partition in ordered:
        keeping = (name for name in shares if partition in held[name] and loads[name] + weigh(partition) <= most)
        idle_owner = (name for name in shares if partition in held[name] and not loads[name])
        member = next(keeping, None) or next(idle_owner, None) or min(loads, key=loads.__getitem__)
        shares[member].append(partition)
        loads[member] += weigh(partition)
    return shares


class Assignor:
    """`share` as an assignment strategy of aiokafka's."""

    name = "heliowatch-1"

    def __init__(self, weigh: Weigh | None, is_dedicated: bool = False) -> None:
        self._weigh, self._marks = weigh, [DEDICATED] * is_dedicated
        self._held: list[TopicPartition] = []

    def metadata(self, topics: Iterable[str]) -> ConsumerProtocolMemberMetadata:
        return ConsumerProtocolMemberMetadata(0, sorted(topics), msgspec.json.encode([*self._held, *self._marks]))

    def on_assignment(self, assignment: ConsumerProtocolMemberAssignment) -> None:
        self._held = assignment.partitions()

    def assign(self, cluster: Any, members: Mapping[str, ConsumerProtocolMemberMetadata]) -> dict[str, Any]:
        topics = {topic for member in members.values() for topic in member.subscription}
        partitions = [TopicPartition(topic, n) for topic in topics for n in cluster.partitions_for_topic(topic) or ()]
        held = {
            name: {TopicPartition(*pair) for pair in msgspec.json.decode(member.user_data)}
            for name, member in members.items()
        }
        assignments = {}
        for name, own in share(partitions, held, self._weigh).items():
            by_topic = [(topic, [part.partition for part in own if part.topic == topic]) for topic in sorted(topics)]
            assignments[name] = ConsumerProtocolMemberAssignment(0, by_topic, b"")
        return assignments
