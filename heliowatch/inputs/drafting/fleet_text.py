"""Files in, a commented fleet file out."""

import json
import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from heliowatch.errors import InputError
from heliowatch.fleet.loading import parse_fleet
from heliowatch.fleet.model import MAX_ID_LENGTH, FileSettings
from heliowatch.fleet.yaml_text import parse_yaml
from heliowatch.inputs.drafting.data_file import DataFile, Portion
from heliowatch.inputs.drafting.draft import draft_site
from heliowatch.inputs.drafting.outline import Draft, Given, Line
from heliowatch.inputs.file_history import pass_over
from heliowatch.inputs.files.opening import matching_files, open_table
from heliowatch.inputs.files.remarks import NothingToUse, Remarks

_ID = re.compile(rf"[A-Za-z0-9_.-]{{1,{MAX_ID_LENGTH}}}")
_WORD = re.compile(r"(?!(?:y|n|yes|no|on|off|true|false|null)$)(?:[a-z][\w./+²-]*|\d+(?:s|min|h))", re.IGNORECASE)
_SAME_PLACE = 0.1  # degrees
_MOST_TOLD_APART = 6  # sensors with the same guess; more share a remark
_NO_IRRADIANCE = "NO IRRADIANCE was found. If a column has it, say which, as in --column NAME=ghi"
_Sites = dict[str, tuple[list[Portion], list[Portion]]]  # of the ground, and of a satellite


class Drafted(NamedTuple):
    """The fleet file's text, and what in it was guessed or looks wrong."""

    text: str
    remarks: list[str]


def draft_fleet(files: Sequence[str], satellite: Sequence[str], site: str | None, given: Given) -> Drafted:
    """Files given as `[SITE=]FILE` are of one site, unless they name others or state other places."""
    remarks = Remarks()
    opened = _opened(files, satellite, site, given, remarks)
    sites: _Sites = {}
    stations: dict[str | None, set[str]] = {}  # in all the files, by the column that names them
    for _, _, file in opened:
        stations.setdefault(file.settings.station_column, set()).update(file.stations)
    ids: dict[str, str] = {}
    for modelled, named, file in sorted(opened, key=lambda one: one[0]):
        column = file.settings.station_column  # none for one called `site`, whose names are always ids
        is_an_id = bool(file.stations) and not named and (column is None or len(stations[column]) > 1)
        file.needs_station = len(file.stations) > 1 or is_an_id
        for id_, portion in _portions(file, named, sites, ids):
            sites.setdefault(id_, ([], []))[modelled].append(portion)
        if len(file.stations) > 1 and not named and not file.places:
            remarks.note(
                f"{file.table.name}: has rows of {len(file.stations)} sites; give each its own latitude and longitude"
            )
    drafts = _drafts(sites, given, remarks)
    head = "# Drafted by `heliowatch init`. Look at each line marked `guess`, then run `heliowatch check`.\nsites:\n"
    text = head + "".join(map(_site_text, drafts))
    parse_fleet(parse_yaml(text))
    dark = [f"WARNING: site {draft.id}: {_NO_IRRADIANCE}" for draft in drafts if not draft.has_irradiance]
    return Drafted(text, [*remarks.notes, *(told for draft in drafts for told in _remarks(draft)), *dark])


def _opened(
    files: Sequence[str], satellite: Sequence[str], site: str | None, given: Given, remarks: Remarks
) -> list[tuple[bool, str | None, DataFile]]:
    """Each file, whether it is a satellite's, and the site that it was given for."""
    opened, empty = [], []
    for modelled, arguments in ((False, files), (True, satellite)):
        settings = FileSettings() if modelled else given.files
        for argument in arguments:
            name, equals, file = argument.partition("=")
            named, pattern = (
                (name, file) if equals and _ID.fullmatch(name) and not Path(argument).exists() else (site, argument)
            )
            for path in matching_files(pattern):
                try:
                    table = open_table(path, settings, remarks)
                    opened.append((modelled or table.modelled, named, DataFile.of(table, given, settings, remarks)))
                except NothingToUse as fault:
                    empty.append(fault)
    pass_over(empty, bool(opened), remarks)
    return opened


def _portions(file: DataFile, named: str | None, sites: _Sites, ids: dict[str, str]) -> Iterator[tuple[str, Portion]]:
    """The file's rows for each site. `ids` has those that stations were given so far."""
    if not file.needs_station:
        portion = Portion(file, "".join(file.stations))
        yield named or _site_of(portion, sites), portion
    elif named is None:
        for station in file.stations:
            id_ = ids.setdefault(station, station if _ID.fullmatch(station) else _new_id(station, sites))
            yield id_, Portion(file, station)
    elif named in file.stations:
        yield named, Portion(file, named)
    else:
        column = file.table.columns[file.station_column or 0].name
        raise InputError(
            f"{file.table.name}: its column {column!r} names several stations ({_some(file.stations, 5)}), and none "
            f"is {named}; name one of them as the site, or no site to draft them all"
        )


def _drafts(sites: _Sites, given: Given, remarks: Remarks) -> list[Draft]:
    """A station of which nothing can be made is left out, if there are others."""
    drafts, faults = [], {}
    for id_, (ground, modelled) in sites.items():
        try:
            drafts.append(draft_site(id_, ground, modelled, given))
        except InputError as fault:
            if not all(len(one.file.stations) > 1 for one in (*ground, *modelled)):
                raise
            faults[id_] = fault
    if not drafts and faults:
        raise next(iter(faults.values()))
    for id_, why in faults.items():
        remarks.note(f"WARNING: station {id_} is left out: {why}")
    return drafts


def _site_of(portion: Portion, sites: _Sites) -> str:
    table, own = portion.table, portion.place
    for id_, (ground, modelled) in sites.items():
        place = next((other.place for other in (*ground, *modelled) if other.place), None)
        if not place or not own or place.degrees_from(own) < _SAME_PLACE:
            return id_
    return _new_id(table.station or Path(table.name).name.split(".")[0].split("__")[0], sites)


def _new_id(name: str, sites: _Sites) -> str:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    id_ = "-".join(re.findall(r"[a-z0-9]+", plain.lower()))[:32].strip("-") or "site"
    return f"{id_}-{len(sites) + 1}" if id_ in sites else id_


def _flow(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if isinstance(value, str):
        quoted = "".join(
            char if char.isprintable() else f"\\U{ord(char):08x}"
            for char in value.replace("\\", "\\\\").replace('"', '\\"')
        )
        return value if _WORD.fullmatch(value) else f'"{quoted}"'
    return json.dumps(value)


def _one_line(text: str) -> str:
    return "".join(char if char.isprintable() else " " for char in text)


def _line(indent: int, start: str, line: Line) -> str:
    comment = f"  # {'guess: ' * line.guess}{_one_line(line.comment)}" if line.comment else ""
    return f"{' ' * indent}{'# ' * line.offer}{start}{_flow(line.value)}{comment}\n"


def _comment(text: str) -> str:
    lines = textwrap.wrap(_one_line(text), 112, break_on_hyphens=False, break_long_words=False)
    return "".join(f"    # {line}\n" for line in lines)


def _site_text(draft: Draft) -> str:
    parts = [f"  - id: {_flow(draft.id)}\n", _comment(f"From {_some(draft.files, 3)}")]
    warnings = [*[_NO_IRRADIANCE] * (not draft.has_irradiance), *draft.warnings]
    parts += [_comment(f"CHECK: {warning}") for warning in warnings]
    parts += [_line(4, f"{key}: ", line) for key, line in draft.keys.items()]
    parts += ["    planes:\n"] * bool(draft.planes) + [_line(6, f"{key}: ", line) for key, line in draft.planes.items()]
    parts += ["    sensors:\n", *(_line(6, "- ", line) for line in draft.sensors.values())]
    return "".join(parts) + (_comment(f"Columns left out: {_some(draft.unused, 60)}") if draft.unused else "")


def _some(names: list[str], most: int) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def _remarks(draft: Draft) -> list[str]:
    used = {id_: line for id_, line in draft.sensors.items() if not line.offer}
    told = [f"site {draft.id}: sensors by their names and units: {_some(list(used), 30)}"]
    for key, line in (*draft.keys.items(), *((f"plane {key}", line) for key, line in draft.planes.items())):
        told += [f"site {draft.id}: guessed {key} {_flow(line.value)}: {line.comment}"] * line.guess
    guesses: dict[str, list[str]] = {}
    for id_, line in used.items():
        if line.guess:
            guesses.setdefault(line.comment, []).append(id_)
    for comment, ids in guesses.items():
        subjects = [_some(ids, _MOST_TOLD_APART)] if len(ids) > _MOST_TOLD_APART else ids
        told += [f"site {draft.id}: guessed for {subject}: {comment}" for subject in subjects]
    if offered := [id_ for id_, line in draft.sensors.items() if line.offer]:
        told.append(f"site {draft.id}: in doubt, and so commented out: {_some(offered, 30)}")
    return [*told, *draft.warnings]
