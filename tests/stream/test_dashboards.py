import itertools
import json

import pytest

from grafana.generate import FOLDER, files

# File provisioning takes the classic dashboard model, which the SDK would rather replace.
pytestmark = pytest.mark.filterwarnings("ignore:Prefer using dashboardv2")


def test_the_files_are_what_the_generator_makes():
    assert {path.name: path.read_text(encoding="utf-8") for path in FOLDER.iterdir()} == files()


def test_panels_fit_the_grid_without_overlapping():
    for name, text in files().items():
        places = [panel["gridPos"] for panel in json.loads(text)["panels"]]
        cells = [
            cell
            for at in places
            for cell in itertools.product(range(at["x"], at["x"] + at["w"]), range(at["y"], at["y"] + at["h"]))
        ]
        assert len(set(cells)) == len(cells), name
        assert max(column for column, _ in cells) == 23, name
