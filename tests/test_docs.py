"""The manual against the code."""

import re
import shlex
from pathlib import Path
from typing import get_args

import pytest
import typer
import yaml

from heliowatch.cli.main import app
from heliowatch.engine.log import EventKind
from heliowatch.engine.state.ledger import AlertKind
from heliowatch.engine.tables import SCHEMAS
from heliowatch.fleet.loading import parse_fleet
from heliowatch.fleet.model import Fleet
from heliowatch.inputs.messages import CODES
from heliowatch.processors import flags
from heliowatch.processors.sources import SOURCES
from heliowatch.processors.thresholds import THRESHOLDS
from heliowatch.web.api.openapi import describe

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_every_flag_threshold_and_column_is_documented():
    text = page("flags-and-alerts.md")
    assert [name for bit, (name, _) in flags.MEANINGS.items() if f"| {bit} | `{name}` |" not in text] == []
    assert [name for name, limit in THRESHOLDS.items() if f"| `{name}` | {limit.default:g}" not in text] == []
    for table, schema in SCHEMAS.items():
        rows = re.findall(rf"^\| `(?:{table}{'|live' * (table == 'final')})` \|.*", page("tables.md"), re.MULTILINE)
        assert set(schema.names) <= set(re.findall(r"\w+", " ".join(rows))), table


def quoted(*names):
    spans = re.findall(r"`([^`\n]+)`", "\n".join(map(page, names)))
    return set(re.findall(r"\w+", " ".join(spans)))


def test_every_key_kind_source_code_and_route_is_documented():
    schema = Fleet.model_json_schema()
    keys = {key for model in (schema, *schema["$defs"].values()) for key in model["properties"]}
    assert keys - quoted("fleet-file.md", "satellite.md") == set()
    assert {kind.name.lower() for kind in AlertKind} | set(get_args(EventKind)) <= quoted("flags-and-alerts.md")
    assert set(SOURCES) <= quoted("tables.md", "methods.md")
    assert set(CODES) <= quoted("inputs.md")
    assert [path for path in describe()["paths"] if path.removeprefix("/v1/") not in page("api.md")] == []


def test_the_commands_take_the_options_that_the_manual_gives_them():
    commands = typer.main.get_command(app).commands
    text = "\n".join(path.read_text(encoding="utf-8") for path in PAGES).replace("\\\n", "")
    lines = re.findall(r"(?:^ *|`)heliowatch ([^`\n]+)", text, re.MULTILINE)
    assert len(lines) > 20
    for line in lines:
        name, *words = shlex.split(line, comments=True)
        options = {option for parameter in commands[name].params for option in parameter.opts}
        assert {word for word in words if word.startswith("--")} <= options, line


@pytest.mark.parametrize("name", ["fleet-file.md", "no-sensor.md"])
def test_the_example_fleets_are_valid(name):
    assert parse_fleet(yaml.safe_load(re.search(r"```yaml\n(.*?)```", page(name), re.DOTALL)[1])).sites


def test_the_python_example_runs(capsys):
    exec(re.search(r"```python\n(.*?)```", page("python-api.md"), re.DOTALL)[1], {})
    printed = capsys.readouterr().out
    assert "interpolation" in printed and "impossible" in printed


def test_the_architecture_s_example_runs_and_its_files_exist():
    text = page("architecture.md")
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], {})
    package = ROOT / "heliowatch"
    paths = [path.as_posix() for path in (package, *package.rglob("*"), *ROOT.glob("tests/*/*"))]
    named = re.findall(r"`([\w/]+(?:\.py|/))`", text)
    assert named and [name for name in named if not any(path.endswith(f"/{name.rstrip('/')}") for path in paths)] == []


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text(encoding="utf-8")):
        linked = path.parent / target if target else path
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
