"""`heliowatch restore`."""

from pathlib import Path
from typing import Annotated

import typer

from heliowatch.cli.backup import Prefix, described
from heliowatch.errors import InputError


def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="What `backup kafka://...` wrote.")],
    to: Annotated[str, typer.Argument(metavar="kafka://HOST:PORT", help="The brokers of running workers.")],
    prefix: Prefix = "heliowatch.",
) -> None:
    """Give Kafka workers the learned state of a backup."""
    if file.is_dir():
        raise InputError(f"{file} is a folder; to restore a backup of `serve`, serve with --data {file}")
    import asyncio

    from heliowatch.stream import state_backup
    from heliowatch.stream.kafka_settings import KafkaSettings

    print(f"Restored {described(asyncio.run(state_backup.restore(KafkaSettings.load(to, prefix), file)))}")
