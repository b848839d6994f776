"""Which sites a table has rows for."""

from collections.abc import Sequence

from heliowatch.errors import InputError
from heliowatch.fleet.model import Fleet, Site
from heliowatch.inputs.files.key_search import KeySearch
from heliowatch.inputs.files.long_table import as_long
from heliowatch.inputs.files.remarks import NothingToUse, Remarks
from heliowatch.inputs.files.row_keys import all_keys
from heliowatch.inputs.files.table import Table, fold
from heliowatch.inputs.files.table_pass import Source, stations_of


def sites_of(fleet: Fleet, source: Source, remarks: Remarks) -> list[Site]:
    """Also gives the source its station column, and a column for each sensor if it is a long table."""
    sites = _sites(fleet, source)
    layouts = {(site.files.sensor_column, site.files.value_column): site for site in sites}
    if len(layouts) > 1:
        one, other = (site.id for site in list(layouts.values())[:2])
        raise InputError(
            f"{source.table.name}: sites {one} and {other} differ in `sensor_column` or `value_column`; "
            "make them the same, or give the file to each as SITE=FILE"
        )
    source.table = as_long(source.table, sites[0].files, remarks, source.site_column)
    return sites


def _sites(fleet: Fleet, source: Source) -> list[Site]:
    """A `site` column that has just one name yields to `SITE=`."""
    table, wanted = source.table, [source.site] if source.site else fleet.sites
    settings = dict.fromkeys(site.files.station_column for site in wanted if site.files.station_column)
    chosen = next((place for name in settings if (place := table.find(name)) is not None), None)
    column = site_column(table) if chosen is None else chosen
    names = set() if column is None else set(station_names(table, column))
    if source.site and chosen is None and len(names) <= 1:
        return [source.site]
    if column is None:
        raise KeySearch(table).read(source.date_order).refusal() or InputError(
            f"{table.name}: say which site it is for, as SITE={table.name}, or give it a `site` column"
        )
    source.site_column = column
    if not (sites := [site for site in wanted if names.intersection(stations_of(site))]):
        raise (InputError if chosen is None else NothingToUse)(_none_of(table, column, sorted(names), wanted[0]))
    return sites


def _none_of(table: Table, column: int, names: Sequence[str], site: Site) -> str:
    listed = ", ".join(repr(name[:64]) for name in names[:5]) or "no name"
    return (
        f"{table.name}: its `{table.columns[column].name}` column has {listed}, but not the id of a site such as "
        f"{site.id}, or its `files.station`"
    )


def site_column(table: Table) -> int | None:
    return next((place for place, column in enumerate(table.columns) if fold(column.name) == "site"), None)


def station_names(table: Table, column: int) -> list[str]:
    title = fold(table.columns[column].name)
    return [name for (name,) in all_keys(table, [column]) if name and fold(name) != title]
