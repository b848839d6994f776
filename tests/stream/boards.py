"""The dashboards' files, read as Grafana reads them."""

import json
from pathlib import Path

FOLDER = Path(__file__).parents[2] / "grafana/dashboards"


def dashboards():
    return {path.stem: json.loads(path.read_text(encoding="utf-8")) for path in sorted(FOLDER.glob("*.json"))}


def panels(kind):
    return [panel for board in dashboards().values() for panel in board["panels"] if panel["type"] == kind]


def colour(panel, value):
    """That of the highest threshold reached. No value at all gets the lowest."""
    lowest, *steps = panel["fieldConfig"]["defaults"]["thresholds"]["steps"]
    return [lowest, *(step for step in steps if value is not None and value >= step["value"])][-1]["color"]
