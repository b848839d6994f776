import itertools
import json

from grafana.generate import FOLDER, files
from tests.stream.boards import colour, dashboards, panels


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


def test_a_figure_is_that_of_the_moment_and_is_not_green_without_data():
    assert len(panels("stat")) == 12
    for panel in panels("stat"):
        assert [(target["instant"], target["range"]) for target in panel["targets"]] == [(True, False)], panel["title"]
        assert colour(panel, None) != "green", panel["title"]


def test_series_with_nulls_are_grouped_by_at_least_the_site_s_step():
    filled = [
        (board, panel)
        for board in dashboards().values()
        for panel in board["panels"]
        if any("fill(null)" in target.get("query", "") for target in panel["targets"])
    ]
    assert len(filled) == 3
    for board, panel in filled:
        assert panel["interval"] == "$step"
        assert [variable["name"] for variable in board["templating"]["list"]].count("step") == 1


def test_annotations_name_their_columns_as_grafana_does():
    targets = [one["target"] for board in dashboards().values() for one in board["annotations"].get("list", ())]
    assert {(target["titleColumn"], target.get("timeEndColumn")) for target in targets} == {
        ("alerts.kind", None),
        ("alerts.kind", "alerts.cleared"),
    }
    assert not any("GROUP BY" in target["query"] for target in targets)  # that adds the tags to a column's name
