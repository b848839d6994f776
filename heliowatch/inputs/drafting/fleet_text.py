"""Files in, a commented fleet file out."""

import json
import re
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from heliowatch.fleet.loading import parse_fleet
from heliowatch.fleet.model import MAX_ID_LENGTH, FileSettings
from heliowatch.fleet.yaml_text import parse_yaml
from heliowatch.inputs.drafting.draft import draft_site
from heliowatch.inputs.drafting.outline import Draft, Given, Line
from heliowatch.inputs.file_history import pass_over, site_column, site_names
from heliowatch.inputs.files.opening import matching_files, open_table
from heliowatch.inputs.files.remarks import NothingToUse, Remarks
from heliowatch.inputs.files.table import Table

_ID = re.compile(rf"[A-Za-z0-9_.-]{{1,{MAX_ID_LENGTH}}}")
_WORD = re.compile(r"(?!(?:y|n|yes|no|on|off|true|false|null)$)(?:[a-z][\w./+²-]*|\d+(?:s|min|h))", re.IGNORECASE)
_SAME_PLACE = 0.1  # degrees
_MOST_TOLD_APART = 6  # sensors with the same guess; more share a remark


class Drafted(NamedTuple):
    """The fleet file's text, and what in it was guessed or looks wrong."""

    text: str
    remarks: list[str]


def draft_fleet(files: Sequence[str], satellite: Sequence[str], site: str | None, given: Given) -> Drafted:
    """Files given as `[SITE=]FILE` are of one site, unless they name others or state other places."""
    remarks = Remarks()
    sites: dict[str, tuple[list[Table], list[Table]]] = {}
    opened, empty = [], []
    for modelled, arguments in ((False, files), (True, satellite)):
        for argument in arguments:
            name, equals, file = argument.partition("=")
            named, pattern = (
                (name, file) if equals and _ID.fullmatch(name) and not Path(argument).exists() else (site, argument)
            )
            for path in matching_files(pattern):
                try:
                    table = open_table(path, FileSettings() if modelled else given.files, remarks)
                    opened.append((modelled or table.modelled, named, table))
                except NothingToUse as fault:
                    empty.append(fault)
    pass_over(empty, bool(opened), remarks)
    for modelled, named, table in sorted(opened, key=lambda one: one[0]):
        column = site_column(table)
        listed = sorted(filter(_ID.fullmatch, site_names(table, column))) if column is not None else []
        if len(listed) > 1 and not named:
            remarks.note(f"{table.name}: has rows of {len(listed)} sites; give each its own latitude and longitude")
        for id_ in [named] if named else listed or [_site_of(table, sites)]:
            sites.setdefault(id_, ([], []))[modelled].append(table)
    drafts = [draft_site(id_, ground, modelled, given) for id_, (ground, modelled) in sites.items()]
    head = "# Drafted by `heliowatch init`. Look at each line marked `guess`, then run `heliowatch check`.\nsites:\n"
    text = head + "".join(map(_site_text, drafts))
    parse_fleet(parse_yaml(text))
    return Drafted(text, [*remarks.notes, *(told for draft in drafts for told in _remarks(draft))])


def _site_of(table: Table, sites: dict[str, tuple[list[Table], list[Table]]]) -> str:
    for id_, (ground, modelled) in sites.items():
        place = next((other.place for other in (*ground, *modelled) if other.place), None)
        if not place or not table.place or all(abs(place[at] - table.place[at]) < _SAME_PLACE for at in (0, 1)):  # type: ignore[operator]
            return id_
    words = re.findall(r"[a-z0-9]+", (table.station or Path(table.name).name.split(".")[0].split("__")[0]).lower())
    id_ = "-".join(words)[:32].strip("-") or "site"
    return f"{id_}-{len(sites) + 1}" if id_ in sites else id_


def _flow(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_flow(item)}" for key, item in value.items()) + "}"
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
    parts += [_comment(f"CHECK: {warning}") for warning in draft.warnings]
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
    return [*told, *draft.warnings]
