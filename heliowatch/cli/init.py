"""`heliowatch init`: draft a fleet file from data."""

import re
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from heliowatch.errors import InputError


def init(
    files: Annotated[list[str], Argument(metavar="[SITE=]FILE...", help="Logger files or exports.")],
    latitude: Annotated[
        float | None, Option("--latitude", "--lat", min=-90, max=90, help="Degrees north, if the file doesn't say.")
    ] = None,
    longitude: Annotated[float | None, Option("--longitude", "--lon", min=-180, max=180, help="Degrees east.")] = None,
    altitude: Annotated[float | None, Option(min=-450, max=9000, help="Metres.")] = None,
    timezone: Annotated[str | None, Option(help="Of stamps without an offset: Europe/Paris, UTC-7.")] = None,
    site: Annotated[str | None, Option("--site", "--id", help="The site's id.")] = None,
    step: Annotated[str | None, Option(help="The served interval, such as 5min.")] = None,
    tilt: Annotated[float | None, Option(min=0, max=180, help="Of the plane of the POA sensors and modules.")] = None,
    azimuth: Annotated[float | None, Option(min=0, max=360, help="Of that plane; 180 faces south.")] = None,
    column: Annotated[list[str] | None, Option(metavar="NAME=QUANTITY[,UNIT]", help="What a column is.")] = None,
    satellite: Annotated[list[str] | None, Option(metavar="[SITE=]FILE", help="A satellite file.")] = None,
    time_column: Annotated[list[str] | None, Option(help="A column that holds the time, or part of it.")] = None,
    date_order: Annotated[str | None, Option(help="dmy, mdy or ymd, if the dates don't tell.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark, if the numbers don't tell.")] = None,
    encoding: Annotated[str | None, Option(help="The code page, such as cp1251.")] = None,
    sheet: Annotated[str | None, Option(help="The sheet of a workbook.")] = None,
    out: Annotated[Path | None, Option("--out", "-o", help="A new file to write; else standard output.")] = None,
    sensor_column: Annotated[list[str] | None, Option(help="In a long table, a column that names the sensor.")] = None,
    value_column: Annotated[str | None, Option(help="In a long table, the column of readings.")] = None,
    station_column: Annotated[str | None, Option(help="The column that names each row's station.")] = None,
) -> None:
    """Draft a commented fleet file from data files."""
    from heliowatch.fleet.loading import parse_fleet
    from heliowatch.inputs.drafting.fleet_text import draft_fleet
    from heliowatch.inputs.drafting.names import told_column
    from heliowatch.inputs.drafting.outline import Given

    if any(degrees != degrees for degrees in (latitude, longitude, altitude, tilt, azimuth)):
        raise InputError("nan is not a number of degrees or metres")
    if azimuth is not None and tilt is None:
        raise InputError("--azimuth needs --tilt")
    settings = {"time_column": time_column or [], "date_order": date_order, "decimal": decimal, "encoding": encoding}
    settings |= {"sensor_column": sensor_column or [], "value_column": value_column, "station_column": station_column}
    # The options are the fleet file's keys, so a site made of them is checked in the same words.
    keys = {"id": site or "site", "timezone": timezone, "step": step or "1min", "files": {**settings, "sheet": sheet}}
    probe = parse_fleet(
        {"sites": [{**keys, "latitude": 0, "longitude": 0, "sensors": [{"id": "a", "quantity": "ghi"}]}]}
    )
    checked = probe.sites[0]
    given = Given(
        latitude,
        longitude,
        altitude,
        timezone,
        checked.step if step else None,
        tilt,
        azimuth,
        checked.files,
        tuple(map(told_column, column or ())),
    )
    try:
        text, remarks = draft_fleet(files, satellite or [], site, given)
    except InputError as error:  # there is no fleet file yet, so its keys are given as options
        told = re.sub(r"the site's `files: \{(\w+): ([^}]*)\}`", r"`--\1 \2`", str(error))
        raise InputError(re.sub(r"(--\w+)_", r"\1-", told)) from None
    if out is None:
        sys.stdout.buffer.write(text.encode())
        sys.stdout.flush()
    else:
        try:
            with out.open("x", encoding="utf-8") as file:
                file.write(text)
        except OSError as error:
            raise InputError(f"{out}: {error.strerror}; name a new file for the draft") from None
    loud = [remark for remark in remarks if remark.startswith("WARNING")]
    quiet = [remark for remark in remarks if remark not in loud]
    print(*quiet, *[f"Wrote {out}."] * bool(out), *loud, sep="\n", file=sys.stderr)
