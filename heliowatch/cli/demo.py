"""`heliowatch demo`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from heliowatch.cli.serve import DEFAULT_PORT

WATCHING_SPEED = 10_800  # three hours a second


def demo(
    keep_serving: Annotated[
        bool, typer.Option("--keep-serving", help="Stay up afterwards even without a terminal.")
    ] = False,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, metavar="N", help=f"{DEFAULT_PORT}, or any free port if it is taken."),
    ] = None,
    speed: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help=f"Times real time: {WATCHING_SPEED} in a terminal, else flat out."),
    ] = None,
) -> None:
    """Watch a real plant's pyranometer fail, and its gap being filled."""
    import asyncio
    from tempfile import TemporaryDirectory

    watched = sys.stdout.isatty()
    with TemporaryDirectory(prefix="heliowatch-demo-") as folder:
        asyncio.run(_run(Path(folder), port, speed or (WATCHING_SPEED if watched else None), keep_serving or watched))


async def _run(folder: Path, port: int | None, speed: int | None, stay: bool) -> None:
    from contextlib import AsyncExitStack

    from rich.console import Console

    from heliowatch.cli.signals import until_signal
    from heliowatch.compiling import COMPILING
    from heliowatch.demo import playing
    from heliowatch.demo.narration import Narrator
    from heliowatch.demo.story import condat, synthetic
    from heliowatch.engine.warm_up import is_compiled
    from heliowatch.service.server import PortError, serving

    console = Console(highlight=False, markup=False, width=None if sys.stdout.isatty() else 120)
    say = console.print
    with until_signal():
        story = condat(folder / "source")
        if story is None:
            say("The real plant's data is not installed (pip install '.[demo]'), so a simulated plant stands in.")
            story = synthetic()
        say(story.notice)
        async with AsyncExitStack() as stack:
            try:
                settings = playing.settings_for(story, folder, DEFAULT_PORT if port is None else port)
                server = await stack.enter_async_context(serving(story.fleet, settings))
            except PortError:
                if port is not None:
                    raise
                server = await stack.enter_async_context(serving(story.fleet, playing.settings_for(story, folder)))
            say(f"\nConsole: {server.url}\n", style="bold")
            if not is_compiled():
                say(f"First run: {COMPILING}.")
            with console.status("Starting"):
                await server.service.drain()
            say(f"Loading the {(story.curtain - story.start) // playing.DAY} days before, to learn the plant.")
            with console.status("Loading"):
                await playing.load(server.service, story, story.curtain)
            narrator = Narrator(console, server, story)
            narrator.tell_news()
            say(f"Playing {narrator.moment(story.curtain)} to {narrator.moment(story.end)}. Watch the sensor ghi.\n")
            with console.status("Playing") as status:
                async for now in playing.play(server.service, story, speed):
                    status.update(narrator.moment(now))
                    narrator.tell_news()
            narrator.sum_up()
            if stay:
                say(f"Still serving at {server.url}; press Ctrl-C to stop.")
                await server.run_forever()
            else:
                say("To browse the console, run it again with --keep-serving.")
