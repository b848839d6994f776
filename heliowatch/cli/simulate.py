"""`heliowatch simulate`: a synthetic fleet, to files or to a running service."""

import shlex
import signal
import sys
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Option

from heliowatch.cli.send import connect, tell_rejections
from heliowatch.errors import InputError

if TYPE_CHECKING:
    from heliowatch.evaluation.simulator import Simulation

_ENDLESS_DAYS = 3650
_FAULT_HELP = (
    "KIND[,site=N][,sensor=ID][,onset=T][,until=T][,size=X][,direction=DEG], where KIND is an alert kind or "
    "a fault of the plant, and T is a time or a duration after the start; may be repeated."
)
_SENSORS_HELP = (
    "Each site's quantities; repeat one for twins. poa:10 has a plane of its own, poa@reference_cell is that "
    "instrument, and power@250*8 is eight inverters of 250 kWp."
)


def simulate(
    out: Annotated[Path | None, Option(metavar="DIR", help="Write the readings and a fleet file here.")] = None,
    to: Annotated[str | None, Option(metavar="URL", help="Send to `serve`, or to kafka://host:port.")] = None,
    fleet_only: Annotated[bool, Option("--fleet-only", help="Print the fleet file, to start a service with.")] = False,
    sites: Annotated[int, Option(min=1, max=1_000_000, help="How many sites, on a square grid.")] = 4,
    spacing: Annotated[float, Option(metavar="KM", help="The distance between neighbours.")] = 20,
    centre: Annotated[str, Option(metavar="LAT,LON", help="The middle of the grid.")] = "44,4",
    sensors: Annotated[str, Option(help=_SENSORS_HELP)] = "ghi,dni,dhi,poa,temp_air",
    unmeasured: Annotated[str | None, Option(metavar="N,N", help="The sites that have no sensor.")] = None,
    step: Annotated[str, Option(help="The interval of the readings.")] = "1min",
    satellite: Annotated[bool, Option("--satellite", help="Add 15-minute satellite values.")] = False,
    start: Annotated[str | None, Option(metavar="TIME", help="UTC. 2024-06-01, or now with --real-time.")] = None,
    days: Annotated[float | None, Option(help="7, or until stopped with --real-time.")] = None,
    weather: Annotated[str, Option(help="mixed, clear, broken or overcast.")] = "mixed",
    seed: Annotated[int, Option(help="The same seed gives the same readings.")] = 0,
    fault: Annotated[list[str] | None, Option(metavar="SPEC", help=_FAULT_HELP)] = None,
    csv: Annotated[bool, Option("--csv", help="Write CSV instead of Parquet.")] = False,
    speed: Annotated[float | None, Option(metavar="N", help="Send at N times real time, not flat out.")] = None,
    real_time: Annotated[bool, Option("--real-time", help="Send each step when the wall clock reaches it.")] = False,
) -> None:
    """Make a synthetic fleet with moving cloud and chosen faults."""
    if (out is not None) + (to is not None) + fleet_only != 1:
        raise InputError("give one of --out DIR, --to URL and --fleet-only")
    if speed is not None and (real_time or not 0 < speed < 1e9):
        raise InputError("--speed must be above 0, and doesn't go with --real-time")
    if out is not None and (real_time or speed):
        raise InputError("--speed and --real-time are for sending; use them with --to")

    from heliowatch.evaluation.simulator import Simulation
    from heliowatch.evaluation.simulator.delivery import fleet_text
    from heliowatch.evaluation.simulator.injected_faults import moment, parse_fault, site_id
    from heliowatch.evaluation.simulator.listing import split_listing
    from heliowatch.fleet.model import seconds

    try:
        interval = seconds(step)
    except ValueError as error:
        raise InputError(f"--step: {error}") from None
    try:
        latitude, longitude = map(float, centre.split(","))
    except ValueError:
        raise InputError("write --centre as a latitude and a longitude, like 44,4") from None
    first = moment(start or (int(time.time()) if real_time else "2024-06-01"))
    simulation = Simulation(
        sites=sites,
        days=(_ENDLESS_DAYS if real_time else 7) if days is None else days,
        start=first,
        seed=seed,
        sensors=split_listing(sensors),
        faults=[parse_fault(text, first) for text in fault or ()],
        weather=cast(Any, weather),  # it checks the name
        step=interval,
        spacing=spacing,
        centre=(latitude, longitude),
        with_satellite=satellite,
        unmeasured=[site_id(site.strip()) for site in unmeasured.split(",")] if unmeasured else (),
    )
    if out is not None:
        _write(simulation, out, csv)
    elif to is not None:
        _send(simulation, to, speed, real_time)
    else:
        print(fleet_text(simulation), end="")


def _about(simulation: "Simulation") -> str:
    return f"{simulation.sites:,} synthetic site{'s' * (simulation.sites > 1)}"


def _write(simulation: "Simulation", out: Path, csv: bool) -> None:
    from heliowatch.evaluation.presentation import writing
    from heliowatch.evaluation.simulator.delivery import write_files

    with writing(out):
        paths = {role: str(path) for role, path in write_files(simulation, out, csv).items()}
    command = ["heliowatch", "replay", paths["fleet"], paths["readings"]]
    command += ["--satellite", paths["satellite"]] if "satellite" in paths else []
    print(f"Wrote {simulation.days:g} days of {_about(simulation)}. The faults put in are listed in {paths['faults']}.")
    if "truth" in paths:
        print(f"The truth at the sites with no sensor is in {paths['truth']}.")
    print(f"Next: {shlex.join([*command, '--out', str(out / 'results')])}")


def _send(simulation: "Simulation", url: str, speed: float | None, real_time: bool) -> None:
    from heliowatch.evaluation.simulator.delivery import play
    from heliowatch.inputs.sending import HttpSender

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sent = 0
    with closing(connect(url, 60)) as sender, suppress(KeyboardInterrupt):
        print(f"Sending readings of {_about(simulation)} to {url}.", flush=True)
        for reached, sent in play(simulation, sender, speed, real_time):
            if isinstance(sender, HttpSender) and sent and not sender.accepted:
                tell_rejections(sender)
                raise InputError(f"{url} accepted nothing; start it with the fleet file that --fleet-only prints")
            if sys.stderr.isatty():
                print(time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime(reached)), end="\r", file=sys.stderr)
    tell_rejections(sender)
    print(f"Sent {sent:,} synthetic messages.")
