"""`heliowatch adapt`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from heliowatch.errors import InputError


def adapt(
    fleet_file: Annotated[Path, typer.Argument(metavar="FLEET", help="The fleet file.")],
    files: Annotated[list[str], typer.Argument(metavar="[SITE=]FILE...", help="The ground campaign.")],
    satellite: Annotated[list[str], typer.Option(metavar="[SITE=]FILE", help="The long record; may be repeated.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the corrected record and the report.")],
    method: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="auto, regional, aerosol or another method; the site's setting by default."),
    ] = None,
) -> None:
    """Correct a long satellite record with a short ground campaign."""
    from heliowatch.evaluation import replayed
    from heliowatch.evaluation.adapt import record
    from heliowatch.evaluation.adapt.adaptation_report import write_report
    from heliowatch.evaluation.adapt.atmosphere_files import Atmospheres, read_atmospheres
    from heliowatch.evaluation.adapt.station import Station
    from heliowatch.evaluation.files import opened
    from heliowatch.evaluation.presentation import as_text, writing
    from heliowatch.fleet.loading import load_fleet
    from heliowatch.processors.adaptation import METHODS
    from heliowatch.processors.adaptation.choice import AEROSOL

    if method not in (None, *(known := ("auto", "regional", *METHODS, AEROSOL))):
        raise InputError(f"--method must be one of {', '.join(known)}")
    fleet = load_fleet(fleet_file)
    with opened(fleet, files, satellite) as history, writing(out):
        try:
            air = read_atmospheres(fleet, satellite)
        except InputError as fault:
            if method == AEROSOL:
                raise
            air = Atmospheres({}, [f"The aerosol method is left out: {fault}"])
        for line in (line for line in air.remarks if line not in history.remarks()):
            print(line, file=sys.stderr)
        records = [(site, replayed.satellite(history, site)) for site in fleet.sites]
        stations = [
            Station(site, values, replayed.measured(fleet, history, site), air.sites.get(site.id))
            for site, values in records
            if not values.empty
        ]
    if not stations:
        raise InputError("the satellite files hold no values")
    results = record.adapt(stations, method)
    report = write_report(out, results)
    print(as_text(report.summary))
    for warning in (warning for result in results for warning in result.warnings):
        print(f"Warning: {warning}", file=sys.stderr)
    print(f"Scores are of hours that the fit did not see. The corrected record is in {out}; open {report.path}")
