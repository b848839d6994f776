"""Fuzz with atheris: python -m fuzz.run TARGET|all [libFuzzer's options, such as -max_total_time=60].

A target takes any bytes, and may only succeed or refuse them with an InputError.
The corpus and any input that fails are kept in out/fuzz/TARGET. To try one again, give its path as the option.
"""

import logging
import random
import re
import subprocess
import sys
import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

import atheris

import heliowatch
from heliowatch.processors.jit import compiled_sources

# Words that reach the edges of numbers, times and quoting.
WORDS = (
    """
1e308 -1e999 1e-320 99999999999999999999 0 -1 0.5 1,234 366 2400 9999-12-31T23:59:59-14:00 0001-01-01T00:00+14:00
1980-01-01T00:00 2024-03-31T02:00 2024-10-27T03:00 1/2/3 24:00 NaN inf null true [] {} "" " \\ud800 \\u0000 ² ٣ \ufeff
\x00 UTC+99 site ghi poa rotation rain year hhmm time date (mV) (kWh/m2) &a *a <<: !!binary # ; a
tag value STN lat lon 2.02406E+11 ２０２４ 315532800 7258118399 1e6 -1e-6 1e38 ghi2 power temp_air faulty withdrawn
""".encode()
    .replace(b"\n", b" ")
    .split(b" ")
)


def mutate(data: bytes, most: int, seed: int) -> bytes:
    """Half the time, change a whole cell, column or line, which byte by byte would take the fuzzer long to find."""
    draw, lines = random.Random(seed), data.splitlines(keepends=True)
    if not lines or draw.random() < 0.5:
        return atheris.Mutate(data, most)
    row, place, word = draw.randrange(len(lines)), draw.randrange(60), draw.choice(WORDS)
    how = draw.choice(("cell", "cell", "column", "repeat", "drop"))
    if how in ("repeat", "drop"):
        lines[row : row + 1] = [lines[row]] * (9 if how == "repeat" else 0)
    for at in {"cell": [row], "column": range(row, len(lines))}.get(how, ()):
        parts = re.split(rb'([,;\s="{}<>]+|:(?!\d)|(?<="):)', lines[at])
        parts[2 * place % (len(parts) + 1)] = word
        lines[at] = b"".join(parts)
    return b"".join(lines)[:most]


def load_targets() -> dict[str, tuple[Callable[[bytes, Path], None], Callable[[], list[bytes]]]]:
    """Each with its seeds."""
    # Numba can't compile instrumented code, and libraries only slow the fuzzer down, so they are loaded first.
    for name in ("pandas", "pyarrow.compute"):
        import_module(name)
    for path in compiled_sources():
        import_module(
            ".".join(path.relative_to(Path(heliowatch.__file__).parents[1]).with_suffix("").parts).removesuffix(
                ".__init__"
            )
        )
    with atheris.instrument_imports(include=["heliowatch"]):
        modules = [import_module(f"fuzz.{name}_targets") for name in ("file", "message", "client")]
    return {target.__name__: (target, seeds) for module in modules for target, seeds in module.SEEDS.items()}


def main() -> None:
    targets = load_targets()
    if len(sys.argv) < 2 or sys.argv[1] not in (*targets, "all"):
        sys.exit(f"{__doc__}\nTargets: {', '.join(targets)}")
    name, options = sys.argv[1], sys.argv[2:]
    if name == "all":  # each in a process of its own, which libFuzzer ends
        failed = [one for one in targets if subprocess.call([sys.executable, "-m", "fuzz.run", one, *options])]
        sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
    run, seeds = targets[name]
    corpus = Path("out/fuzz") / name / "corpus"
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    inputs = [str(corpus)] if all(option.startswith("-") for option in options) else []
    limits = ["-max_total_time=60", "-timeout=30", "-rss_limit_mb=2048", f"-artifact_prefix={corpus.parent}/"]
    with TemporaryDirectory(dir=corpus.parent) as folder:
        target = partial(run, folder=Path(folder))
        for shown in (RuntimeWarning, UserWarning, FutureWarning):  # a user would see it in place of a message
            warnings.simplefilter("error", shown)
        logging.disable(logging.WARNING)  # of what was refused
        atheris.Setup([sys.argv[0], *limits, *options, *inputs], target, custom_mutator=mutate)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
