"""`heliowatch backup`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from heliowatch.cli.serve import option

if TYPE_CHECKING:
    from heliowatch.stream.state_backup import Outcome

Prefix = Annotated[str, option("KAFKA_PREFIX", "TEXT", "Of the workers' topics.")]


def backup(
    data: Annotated[
        str, typer.Argument(metavar="DATA", help="The data folder of `serve`, running or not; or kafka://host:port.")
    ],
    target: Annotated[Path, typer.Argument(metavar="TARGET", help="A new folder for the copy; for Kafka, a new file.")],
    prefix: Prefix = "heliowatch.",
) -> None:
    """Copy the data of `serve`, or what Kafka workers have learned, safely while they run."""
    if data.startswith("kafka://"):
        import asyncio

        from heliowatch.stream import state_backup
        from heliowatch.stream.kafka_settings import KafkaSettings

        outcome = asyncio.run(state_backup.back_up(KafkaSettings.load(data, prefix), target))
        return print(f"Wrote {target} ({target.stat().st_size / 1e6:,.1f} MB): {described(outcome)}")
    from heliowatch.store.live_backup import back_up

    copy = back_up(Path(data), target)
    print(f"Wrote {copy} ({copy.stat().st_size / 1e6:,.1f} MB). To restore, serve with --data {target}")


def described(outcome: "Outcome") -> str:
    from heliowatch.fleet.differences import listed
    from heliowatch.outputs.json_rows import stamp

    count, others = len(outcome.sites), f" It has nothing of {listed(outcome.others)}." * bool(outcome.others)
    return f"the state of {count:,} site{'s' * (count > 1)}, from {stamp(int(outcome.oldest))} or later.{others}"
