"""The manual against the code."""

import re
from pathlib import Path

import pytest

from heliowatch.engine.tables import SCHEMAS
from heliowatch.processors import flags
from heliowatch.processors.thresholds import THRESHOLDS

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
