"""The aerosol and water vapour in satellite files, on each site's satellite step.

They are read in a pass of their own, since the engine's satellite rows have no place for them.
"""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pandas as pd

from heliowatch.errors import InputError
from heliowatch.fleet.model import Fleet
from heliowatch.inputs.file_history import Loader, open_sources
from heliowatch.inputs.files.atmosphere_columns import (
    ALPHA,
    MAIN_SPECIES,
    MINOR_SPECIES,
    USUAL_WAVELENGTH,
    WATER,
    Field,
    atmosphere_columns,
)
from heliowatch.inputs.files.remarks import Remarks
from heliowatch.processors.adaptation.bird_sky import USUAL_ALPHA, depth_at

MOST_DEPTH = 8.0
MOST_WATER = 10.0  # cm
ALPHA_LIMITS = (-0.5, 3.0)
STRAY_SHARE = 0.05  # of a column, that may be too large before its unit is doubted


class Atmospheres(NamedTuple):
    """For each site that has any: `depth` at 550 nm, `alpha`, and `water` in cm, by the end of the interval."""

    sites: dict[str, pd.DataFrame]
    remarks: list[str]


def read_atmospheres(fleet: Fleet, satellite: Sequence[str]) -> Atmospheres:
    """Read the files given as `[SITE=]FILE`. Those without such columns are passed over."""
    sources, fields = [], dict[Field, int]()
    for source in open_sources(fleet, [], satellite, Remarks()):
        if columns := atmosphere_columns(source.table):
            source.matches = [found.match(fields.setdefault(field, len(fields))) for field, found in columns.items()]
            sources.append(source)
    sites = {}
    with TemporaryDirectory(prefix="heliowatch-") as spool:
        history = Loader(fleet, Path(spool)).load(sources)
        for site in fleet.sites:
            if span := history.span(site.id):
                rows = history.satellite(site.id, span[0] - 1, span[1])
                given = pd.DataFrame(rows.values, rows.times).groupby(level=0).last().reindex(columns=fields.values())
                sites[site.id] = _converted(site.id, {field: given[place] for field, place in fields.items()})
    return Atmospheres(sites, history.remarks())


def _converted(site: str, given: dict[Field, pd.Series]) -> pd.DataFrame:
    nothing = next(iter(given.values())) * np.nan
    alpha = given.get(ALPHA, nothing)
    alpha = alpha.where(alpha.between(*ALPHA_LIMITS), USUAL_ALPHA)
    amounts = {field: values.where(values >= 0) for field, values in given.items()}
    parts = {name: amounts.get(Field(name, USUAL_WAVELENGTH), nothing) for name in (*MAIN_SPECIES, *MINOR_SPECIES)}
    depth = sum((parts[name].fillna(0) if name in MINOR_SPECIES else parts[name] for name in parts), 0.0)
    for field, total in amounts.items():
        if field.kind == "depth":
            depth = np.where(total.isna(), depth, depth_at(total.to_numpy(), field.wavelength, alpha.to_numpy()))
    air = pd.DataFrame({"depth": depth, "alpha": alpha, "water": amounts.get(WATER, nothing)})
    for name, most, fault in (
        ("depth", MOST_DEPTH, f"aerosol optical depth is often over {MOST_DEPTH:g}; it must be given without a factor"),
        ("water", MOST_WATER, f"water vapour is often over {MOST_WATER:g} cm; if in mm, add (mm) to the column's name"),
    ):
        if (air[name] > most).sum() > STRAY_SHARE * air[name].count():
            raise InputError(f"site {site}: the satellite's {fault}")
        air[name] = air[name].where(air[name] <= most)
    return air
