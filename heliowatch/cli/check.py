"""`heliowatch check`: validate a fleet file, and show how data files would be read."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from heliowatch.cli.backup import Prefix
from heliowatch.errors import InputError

if TYPE_CHECKING:
    from heliowatch.fleet.model import Fleet


def check(
    fleet: Annotated[Path | None, Argument(metavar="FLEET", help="The fleet file.")] = None,
    files: Annotated[list[str] | None, Argument(metavar="[[SITE=]FILE...]", help="Files to try it on.")] = None,
    satellite: Annotated[list[str] | None, Option(metavar="[SITE=]FILE", help="A satellite file.")] = None,
    schema: Annotated[bool, Option("--schema", help="Print the fleet file's JSON Schema, for editors.")] = False,
    against: Annotated[
        str | None,
        Option(metavar="WHERE", help="Compare with the fleet that runs at http://..., kafka://... or a data folder."),
    ] = None,
    prefix: Prefix = "heliowatch.",
) -> None:
    """Validate a fleet file, and show how files would be read."""
    from heliowatch.fleet.loading import fleet_schema, load_fleet
    from heliowatch.fleet.regions import Layout

    if schema:
        return print(json.dumps(fleet_schema(), indent=2))
    if fleet is None:
        raise InputError("name the fleet file to check")
    from heliowatch.inputs.drafting import preview
    from heliowatch.inputs.file_history import Loader, open_sources

    loaded = load_fleet(fleet)
    lines = [f"{fleet} is valid.", *preview.describe_fleet(loaded), *Layout(loaded).remarks()]
    if against:
        lines += ["", *_compared(loaded, against, prefix)]
    with TemporaryDirectory(prefix="heliowatch-") as spool:
        loader = Loader(loaded, Path(spool))
        history = loader.load(open_sources(loaded, files or [], satellite or [], loader.remarks))
        for found in loader.matches:
            lines += ["", *preview.describe_source(*found)]
        for (site, modelled), feed in history.feeds.items():
            lines += ["", *preview.describe_feed(loaded.site(site), modelled, feed)]
    print(*lines, *[""] * bool(history.remarks()), *history.remarks(), sep="\n")


def _compared(fleet: "Fleet", where: str, prefix: str) -> list[str]:
    from heliowatch.fleet.differences import differences

    running, remark = _running(fleet, where, prefix)
    if not (changes := differences(running, fleet)):
        return ["It is the fleet that runs."]
    return ["It would change the fleet that runs:", *(f"  {line}" for line in changes), *[remark] * bool(remark)]


def _running(fleet: "Fleet", where: str, prefix: str) -> tuple["Fleet", str]:
    """That fleet, and what else there is to say of the file's."""
    if where.startswith("kafka://"):
        import asyncio

        from heliowatch.stream.connection import deployed
        from heliowatch.stream.kafka_settings import KafkaSettings

        async def ask() -> tuple["Fleet", str]:
            async with deployed(KafkaSettings.load(where, prefix)) as (_, plans):
                earlier = plans.last_with(fleet, plans.newest.terms.clock)
                remark = f"It was revision {earlier.revision}, so it takes `worker --revert`." if earlier else ""
                return plans.newest.fleet, remark

        return asyncio.run(ask())
    if "://" in where:
        from heliowatch.inputs.sending import HttpSender

        with HttpSender(where) as service:
            return service.fleet(), ""
    from heliowatch.store import Store

    return Store(where).fleet(), ""
