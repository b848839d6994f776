"""Aerosol and water vapour are found in satellite files, and come out at 550 nm and in cm."""

import numpy as np
import pandas as pd
import pvlib
import pytest
from numpy.testing import assert_allclose

from heliowatch.errors import InputError
from heliowatch.evaluation.adapt.atmosphere_files import read_atmospheres
from heliowatch.fleet.loading import parse_fleet

SITE = {"latitude": 28, "longitude": 0, "satellite": {"step": "1h"}, "sensors": [{"id": "ghi", "quantity": "ghi"}]}
NOON = int(pd.Timestamp("2021-03-01 12:00", tz="UTC").timestamp())


def read(folder, *texts, sites=("dune",)):
    for number, text in enumerate(texts):
        (folder / f"{number}.csv").write_text(text, encoding="utf-8")
    return read_atmospheres(parse_fleet({"sites": [SITE | {"id": name} for name in sites]}), [f"{folder}/*.csv"])


def plain(names, cells, day=1):
    return f"time,ghi,{names}\n" + "".join(f"2021-03-0{day}T{hour}:00Z,500,{cells}\n" for hour in (12, 13, 14))


def test_cams_species_are_summed_and_averaged_over_the_step(tmp_path):
    species = ";".join(f"AOD {name}" for name in ("BC", "DU", "SS", "OR", "SU", "NI", "AM"))
    rows = [
        ("11:00", "11:30", "20;0.01;0.1;0.02;0.03;0.04;0.005;0.005;nan"),
        ("11:30", "12:00", "30;0.01;0.3;0.02;0.03;0.04;0.005;0.005;nan"),
        ("12:00", "12:30", "30;0.01;0.3;0.02;0.03;0.04;nan;nan;0.4"),
        ("12:30", "13:00", "30;0.01;0.3;0.02;0.03;0.04;nan;nan;0.4"),
        ("13:00", "13:30", "30;0.01;nan;0.02;0.03;0.04;nan;nan;0.4"),
        ("13:30", "14:00", "30;0.01;nan;0.02;0.03;0.04;nan;nan;0.4"),
    ]
    text = f"# Time reference: Universal time (UT)\n# Observation period;GHI;tcwv;{species};alpha\n" + "".join(
        f"2021-03-01T{start}:00.0/2021-03-01T{end}:00.0;250;{cells}\n" for start, end, cells in rows
    )
    air = read(tmp_path, text).sites["dune"]
    assert air.index[0] == NOON
    assert_allclose(air, [[0.31, 1.14, 2.5], [0.4, 0.4, 3], [np.nan, 0.4, 3]])


def test_nsrdb_is_read_as_pvlib_reads_it(tmp_path):
    text = (
        "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,Precipitable Water Units\n"
        "NSRDB,1,28,0,-1,0,-1,cm\nYear,Month,Day,Hour,Minute,Alpha,AOD,GHI,Precipitable Water\n"
    ) + "".join(f"2021,3,1,{hour},30,0.9,0.{hour},500,1.{hour}\n" for hour in (10, 11, 12))
    air = read(tmp_path, text).sites["dune"]
    theirs, _ = pvlib.iotools.read_nsrdb_psm4(tmp_path / "0.csv")
    assert_allclose(air, theirs[["aod", "Alpha", "precipitable_water"]])
    assert air.index.tolist() == (theirs.index.as_unit("s").asi8 + 1800).tolist()


@pytest.mark.parametrize(
    ("names", "cells", "depth", "water"),
    [
        ("aod,precipitable_water", "0.2,1.5", 0.2, 1.5),
        ("Aerosol Optical Depth (-),Precipitable water (mm)", "0.2,15", 0.2, 1.5),
        ("aod550,PWV [kg m-2]", "0.2,15", 0.2, 1.5),
        ("aod,tcwv (g/cm²)", "0.2,1.5", 0.2, 1.5),
        ("aod,Precipitable water \uff08mm\uff09", "0.2,15 mm", 0.2, 1.5),
        ("aod700,tcwv", "0.2,15", 0.2 * (700 / 550) ** 1.14, 1.5),
        ("AOD (500 nm),Ångström exponent,tcwv", "0.22,1,15", 0.2, 1.5),
        ("AOD_380nm,AOD_500nm,alpha,tcwv", "0.9,0.22,1,15", 0.2, 1.5),
        ("aod,tcwv", "-1,-9999", np.nan, np.nan),
        ("tcwv", "15", np.nan, 1.5),
    ],
)
def test_plain_columns_by_their_names_and_units(tmp_path, names, cells, depth, water):
    assert_allclose(read(tmp_path, plain(names, cells)).sites["dune"][["depth", "water"]], [[depth, water]] * 3)


def test_files_with_different_columns_make_one_record(tmp_path):
    texts = plain("aod,pwv", "0.1,1"), plain("tcwv,aod1100,alpha", "20,0.1,1", day=2), plain("dni", "700", day=3)
    assert_allclose(read(tmp_path, *texts).sites["dune"][["depth", "water"]], [[0.1, 1]] * 3 + [[0.2, 2]] * 3)


def test_a_site_column_is_followed(tmp_path):
    text = plain("site,aod,pwv", "dune,0.1,1") + plain("site,aod,pwv", "oasis,0.3,1").partition("\n")[2]
    sites = read(tmp_path, text, sites=("dune", "oasis", "coast")).sites
    assert {name: air.depth.iloc[0] for name, air in sites.items()} == {"dune": 0.1, "oasis": 0.3}


def test_a_file_without_them_gives_nothing(tmp_path):
    assert read(tmp_path, plain("dni", "700")) == ({}, [])


@pytest.mark.parametrize(
    ("names", "cells", "message"),
    [
        ("aod,precipitable_water", "0.2,25", r"often over 10 cm; if in mm, add \(mm\)"),
        ("aod,pwv", "200,2", "optical depth is often over 8"),
        ("aod,pwv (litres)", "0.2,2", "must be cm, mm or kg/m2"),
        ("aod55,pwv", "0.2,2", "wavelength of 'aod55' in nm"),
        ("aod (0.5 µm),pwv", "0.2,2", "in nm"),
        ("aod,pwv,tcwv", "0.2,2,20", "'pwv' and 'tcwv' are the same quantity"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, names, cells, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, plain(names, cells))
