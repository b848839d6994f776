"""`heliowatch benchmark`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from heliowatch.errors import InputError


def benchmark(
    fleet_file: Annotated[Path, typer.Argument(metavar="FLEET", help="The fleet file.")],
    files: Annotated[list[str], typer.Argument(metavar="[SITE=]FILE...", help="Measurements that include GHI.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the tables and plots.")],
    satellite: Annotated[
        list[str] | None, typer.Option(metavar="[SITE=]FILE", help="Satellite GHI; may be repeated.")
    ] = None,
    step: Annotated[
        str | None, typer.Option(metavar="DURATION", help="1min to 60min; 15min by default, if the data allow.")
    ] = None,
    rounds: Annotated[int, typer.Option(min=1, max=1000, help="Draws of a gap for each test day.")] = 3,
    random_gaps: Annotated[bool, typer.Option("--random-gaps", help="Draw gaps, instead of moving real ones.")] = False,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same result.")] = 0,
) -> None:
    """Score the gap-filling methods on your own GHI."""
    from heliowatch.evaluation import replayed
    from heliowatch.evaluation.benchmark.benchmark_report import write_report
    from heliowatch.evaluation.benchmark.run import run
    from heliowatch.evaluation.benchmark.solar_days import as_days, common_step
    from heliowatch.evaluation.files import opened
    from heliowatch.evaluation.presentation import as_text, writing
    from heliowatch.fleet.loading import load_fleet

    fleet, records = load_fleet(fleet_file), []
    with opened(fleet, files, satellite or []) as history, writing(out):
        sites = [site for site in fleet.sites if "ghi" in site.channels and history.span(site.id)]
        seconds = common_step(sites, step)
        for site in sites:
            print(f"Checking the readings of {site.id}", file=sys.stderr)
            if "ghi" in (ground := replayed.measured(fleet, history, site)):
                feed = replayed.satellite(history, site).reindex(columns=["ghi"])
                records.append(as_days(site, ground.ghi, feed.ghi.dropna(), seconds))
    if not records:
        raise InputError("the benchmark needs GHI, and the files have none for any `ghi` sensor of the fleet")
    print("Filling the gaps with every method", file=sys.stderr)
    result = run(records, replayed.auto_fill, rounds, seed, random_gaps)
    page = write_report(out, result)
    print(*result.notes, sep="\n")
    print("\nFilled values (W/m²)", as_text(result.tables["steps"]), sep="\n")
    print("\nDaily sums (Wh/m²)", as_text(result.tables["days"]), sep="\n")
    for warning in result.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    print(f"\nOpen {page} for the plots by gap horizon and by missing share.")
