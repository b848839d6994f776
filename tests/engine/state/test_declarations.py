"""What every record of the engine's state must say, and the names that several modules must agree on."""

import ast
import re
from pathlib import Path
from typing import get_args

import pytest

import heliowatch
from heliowatch.engine.alerts.wording import OF_A_SENSOR
from heliowatch.engine.state.ledger import AlertKind
from heliowatch.engine.state.sensor_record import Channel, Sensor
from heliowatch.engine.state.site_record import Site
from heliowatch.fleet import model
from heliowatch.fleet.units import UNITS
from heliowatch.processors.clearsky import SkyModel
from heliowatch.processors.faults.episodes import WATCHED, Fault
from heliowatch.processors.jit import compiled_sources
from heliowatch.processors.methods import Filler, Harmonizer
from heliowatch.processors.quantities import IRRADIANCES, Quantity
from heliowatch.processors.records import leaves
from heliowatch.processors.sources import Source

ROOT = Path(heliowatch.__file__).parents[1]


def labels(codes):
    return tuple(code.label for code in codes)


@pytest.mark.parametrize("record", [Site, Sensor, Channel])
def test_every_field_says_whether_it_is_stored(record):
    assert [leaf.path for leaf in leaves(record) if leaf.lifetime is None] == []


@pytest.mark.parametrize(("key", "codes"), [("harmonize", Harmonizer), ("fill", Filler), ("clear_sky", SkyModel)])
def test_the_fleet_file_offers_the_methods_that_there_are(key, codes):
    assert get_args(model.Site.model_fields[key].annotation) == labels(codes)


def test_the_fleet_file_offers_the_quantities_that_there_are():
    assert get_args(model.Quantity) == labels(Quantity) and set(UNITS) == set(labels(Quantity))
    assert labels(IRRADIANCES) == model.IRRADIANCE


def test_every_live_fault_has_its_words():
    assert {AlertKind(fault.label) for fault in (*WATCHED, Fault.UNITS, Fault.SILENT)} == set(OF_A_SENSOR)
    assert set(labels(Fault)) - {"none"} <= set(AlertKind)


@pytest.mark.parametrize("codes", [WATCHED, Quantity, Source], ids=["faults", "quantities", "sources"])
def test_codes_that_index_arrays_have_no_gaps(codes):
    assert list(codes) == list(range(len(codes)))


def test_the_cache_is_named_after_every_file_that_a_kernel_can_use():
    sources = compiled_sources()
    imported = {
        ROOT.joinpath(*node.module.split(".")).with_suffix(".py")
        for source in sources.values()
        if re.search(rb"jit import .*kernel", source)
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("heliowatch.")
    }
    assert len(imported) > 30 and {path for path in imported if path.exists()} <= sources.keys()
