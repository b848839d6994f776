"""What the tree's layout promises, beyond the import contracts in pyproject.toml."""

import pkgutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import heliowatch

PACKAGE = Path(heliowatch.__file__).parent
IMPORT_THE_COMMAND = "import heliowatch.replaying.file_replay"
IMPORT_THE_NAMES = "from heliowatch import InputError, Tables, describe_flags, replay"


def printed_by(*lines):
    """What a fresh interpreter prints."""
    done = subprocess.run([sys.executable, "-c", "\n".join(lines)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_no_two_files_share_a_name():
    files = [path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py") if path.name != "__init__.py"]
    uses = Counter(path.name for path in files)
    assert sorted(str(path) for path in files if uses[path.name] > 1) == []


def test_no_module_has_a_public_name():
    """Importing such a module would put it in the place of the function or class."""
    assert {module.name for module in pkgutil.iter_modules([str(PACKAGE)])} & set(heliowatch.__all__) == set()


@pytest.mark.parametrize(
    "imports",
    [(IMPORT_THE_COMMAND, IMPORT_THE_NAMES), (IMPORT_THE_NAMES, IMPORT_THE_COMMAND)],
    ids=["command first", "names first"],
)
def test_the_public_names_hold_in_any_order_of_import(imports):
    same = "print(replay is heliowatch.replay is heliowatch.api.replay)"
    kinds = "print(*(type(getattr(heliowatch, name)).__name__ for name in heliowatch.__all__))"
    assert printed_by(*imports, same, kinds) == ["True", "type", "type", "type", "function", "function"]


@pytest.mark.parametrize("module", ["replaying.parquet_folder", "store", "stream.worker_process"])
def test_arrow_s_functions_are_registered_before_any_thread_can_look_one_up(module):
    assert "pyarrow.compute" in printed_by(f"import sys, heliowatch.{module}", "print(*sys.modules)")


@pytest.mark.parametrize(
    ("module", "unneeded"),
    [
        ("cli.main", {"numpy", "pydantic", "asyncio"}),
        ("replaying.file_replay", {"aiohttp", "faust", "influxdb_client", "pandas", "plotly", "prometheus_client"}),
        ("service.server", {"aiokafka", "faust", "influxdb_client"}),
        ("client.service_client", {"numpy", "pandas", "pyarrow", "aiohttp", "pydantic"}),
        ("store", {"aiohttp", "prometheus_client"}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_starting_loads_no_library_that_is_not_needed(module, unneeded):
    assert unneeded & set(printed_by(f"import sys, heliowatch.{module}", "print(*sys.modules)")) == set()
