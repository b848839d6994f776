"""Keeping count of input and output: for Prometheus, for the console's warnings, and in the process's log."""

from collections.abc import Sequence
from typing import NamedTuple

from heliowatch.engine.tables import Output
from heliowatch.inputs.messages import Kind, Rejection
from heliowatch.outputs.journal import Journal
from heliowatch.outputs.metrics import Metrics, count_messages
from heliowatch.service.troubles import RecentInput


class Tally(NamedTuple):
    metrics: Metrics
    recent: RecentInput
    journal: Journal

    def count_input(self, kind: Kind, accepted: int, rejected: Sequence[Rejection]) -> None:
        self.metrics.count_input(kind, accepted, (item.code for item in rejected))
        if rejected:
            self.journal.rejected(len(rejected), rejected[0].site, rejected[0].reason)
        if kind != "events":  # whoever logs one is told at once
            self.recent.count(accepted, len(rejected))

    def count_output(self, output: Output) -> None:
        self.metrics.observe(output)
        self.journal.tell(output)
        if messages := count_messages(output.rejected):
            self.recent.count(-messages, messages)  # they were counted as taken
