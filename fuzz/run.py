"""Fuzz one target with atheris: python -m fuzz.run TARGET [libFuzzer's options, such as -max_total_time=60].

The corpus and any input that fails are kept in out/fuzz/TARGET. To try one again, give its path as the option.
"""

import sys
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

import atheris


def main() -> None:
    # Numba can't compile instrumented code, and libraries only slow the fuzzer down, so they are loaded first.
    for name in ("pandas", "pyarrow.compute", "heliowatch.processors.clearsky", "heliowatch.processors.thresholds"):
        import_module(name)
    with atheris.instrument_imports(include=["heliowatch"]):
        targets = import_module("fuzz.targets")
    if len(sys.argv) < 2 or sys.argv[1] not in targets.TARGETS:
        sys.exit(f"{__doc__}\nTargets: {', '.join(targets.TARGETS)}")
    name, options = sys.argv[1], sys.argv[2:]
    corpus = Path("out/fuzz") / name / "corpus"
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(targets.seeds(name)):
        (corpus / f"seed-{number}").write_bytes(seed)
    inputs = [str(corpus)] if all(option.startswith("-") for option in options) else []
    limits = ["-max_total_time=60", "-timeout=30", "-rss_limit_mb=2048", f"-artifact_prefix={corpus.parent}/"]
    with TemporaryDirectory(dir=corpus.parent) as folder:
        atheris.Setup([sys.argv[0], *limits, *options, *inputs], lambda data: targets.TARGETS[name](data, Path(folder)))
        atheris.Fuzz()


if __name__ == "__main__":
    main()
