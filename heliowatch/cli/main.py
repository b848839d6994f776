"""The `heliowatch` command. Commands import their heavy parts only when run, so that `--help` is quick."""

import gc
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from heliowatch.cli.terminal import allow_any_character
from heliowatch.errors import InputError

# Each is the function of that name in the module of that name.
COMMANDS: list[str] = [
    "demo",
    "replay",
    "serve",
    "backup",
    "restore",
    "worker",
    "init",
    "check",
    "send",
    "reprocess",
    "export",
    "simulate",
    "compare",
    "benchmark",
    "adapt",
]
GC_THRESHOLDS = (50_000, 20, 20)  # with Python's, importing Numba alone sets off a hundred needless collections

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"heliowatch {version('heliowatch')}")
        raise typer.Exit


@app.callback()
def heliowatch(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Watch solar irradiance sensors: check readings, find faults, fill gaps."""


for _name in COMMANDS:
    app.command(_name)(getattr(import_module(f"heliowatch.cli.{_name}"), _name))


def main() -> None:
    """Run a command. Exit status: 0 done, 2 bad input or usage, 1 anything else."""
    # The matrices here are tiny: more threads would only spin. Work is shared out by region instead.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(*GC_THRESHOLDS)
    allow_any_character()
    try:
        app(prog_name="heliowatch")
    except InputError as error:
        print(f"heliowatch: {error}", file=sys.stderr)
        sys.exit(2)
    finally:
        gc.freeze()  # spares the last collection, of everything, on the way out
