"""`heliowatch check`: validate a fleet file, and show how data files would be read."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from typer import Argument, Option

from heliowatch.errors import InputError


def check(
    fleet: Annotated[Path | None, Argument(metavar="FLEET", help="The fleet file.")] = None,
    files: Annotated[list[str] | None, Argument(metavar="[[SITE=]FILE...]", help="Files to try it on.")] = None,
    satellite: Annotated[list[str] | None, Option(metavar="[SITE=]FILE", help="A satellite file.")] = None,
    schema: Annotated[bool, Option("--schema", help="Print the fleet file's JSON Schema, for editors.")] = False,
) -> None:
    """Validate a fleet file, and show how files would be read."""
    from heliowatch.fleet.loading import fleet_schema, load_fleet

    if schema:
        return print(json.dumps(fleet_schema(), indent=2))
    if fleet is None:
        raise InputError("name the fleet file to check")
    from heliowatch.inputs.drafting import preview
    from heliowatch.inputs.file_history import Loader, open_sources

    loaded = load_fleet(fleet)
    lines = [f"{fleet} is valid.", *preview.describe_fleet(loaded)]
    with TemporaryDirectory(prefix="heliowatch-") as spool:
        loader = Loader(loaded, Path(spool))
        history = loader.load(open_sources(loaded, files or [], satellite or [], loader.remarks))
        for found in loader.matches:
            lines += ["", *preview.describe_source(*found)]
        for (site, modelled), feed in history.feeds.items():
            lines += ["", *preview.describe_feed(loaded.site(site), modelled, feed)]
    print(*lines, *[""] * bool(history.remarks()), *history.remarks(), sep="\n")
