"""`heliowatch replay`"""

from pathlib import Path
from typing import Annotated

import typer


def replay(
    fleet: Annotated[Path, typer.Argument(metavar="FLEET", help="The fleet file.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the tables and report.html.")],
    files: Annotated[list[str] | None, typer.Argument(metavar="[SITE=]FILE...", help="Files of readings.")] = None,
    satellite: Annotated[list[str] | None, typer.Option(metavar="[SITE=]FILE", help="Satellite values.")] = None,
    events: Annotated[Path | None, typer.Option(metavar="FILE", help="Events, as JSON.")] = None,
    influx: Annotated[str | None, typer.Option(metavar="URL", help="Also write to this InfluxDB.")] = None,
    influx_bucket: Annotated[str | None, typer.Option(metavar="NAME", help="Its bucket.")] = None,
) -> None:
    """Run history through the engine, as if it were live."""
    from contextlib import ExitStack

    from heliowatch.fleet.loading import load_fleet
    from heliowatch.inputs.event_files import read_events
    from heliowatch.replaying.file_replay import replay_files

    if not files and not satellite:
        raise typer.BadParameter("give at least one file of readings, or --satellite")
    loaded = load_fleet(fleet)
    logged = read_events(loaded, events) if events else []
    with ExitStack() as stack:
        sink = None
        if influx or influx_bucket:  # only when asked: a service's environment must not make a trial write to it
            from heliowatch.outputs.influx import InfluxSettings, InfluxWriter

            settings = InfluxSettings.load(influx, influx_bucket)
            if settings is None:
                raise typer.BadParameter("--influx-bucket needs --influx or HELIOWATCH_INFLUX_URL")
            sink = stack.enter_context(InfluxWriter(settings)).write
        print(replay_files(loaded, files or [], satellite or [], out, sink, logged))
