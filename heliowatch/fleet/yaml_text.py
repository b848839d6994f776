"""YAML as mappings, lists and strings.

Scalars stay text, and the fleet model gives them their types, so that an id of `007` or `no` is
kept as written. Built from libyaml's events, which is several times quicker than a full loader.
"""

from collections.abc import Hashable
from sys import intern
from typing import Any

import yaml

from heliowatch.errors import FleetError

MAX_DEPTH = 16
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = frozenset(("", "~", "null", "Null", "NULL"))
_NO_KEY = object()
_MOST_SEEN = 10_000

Lines = dict[tuple[int, str | int], int]  # the line of each item, by the id() of its container and its key


def parse_yaml(text: str, lines: Lines | None = None) -> Any:
    """The one document in `text`. Anchors and `<<` merges work; a repeated key is refused."""
    try:
        return _build(_LOADER(text), lines)
    except yaml.MarkedYAMLError as error:
        where = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        tabs = "; indent with spaces, not tabs" if "\t" in text else ""
        raise FleetError(f"{where}not valid YAML: {error.problem}{tabs}") from None
    except (yaml.YAMLError, UnicodeError):
        raise FleetError("not valid YAML: it holds characters that aren't text") from None


def _build(parser: Any, lines: Lines | None) -> Any:
    documents: list[Any] = []
    anchors: dict[str, Any] = {}
    seen: dict[Hashable, dict[str, Any]] = {}
    parents: list[tuple[Any, Any, Any]] = []
    container: Any = documents
    key: Any = _NO_KEY
    value: Any
    while (event := parser.get_event()) is not None:
        kind = type(event)
        if kind is yaml.ScalarEvent:
            value = None if event.value in _NULLS and not event.style else intern(event.value)
        elif kind is yaml.MappingStartEvent or kind is yaml.SequenceStartEvent:
            if len(parents) == MAX_DEPTH:
                raise FleetError(f"line {event.start_mark.line + 1}: nested more than {MAX_DEPTH} deep")
            parents.append((container, key, event))
            container, key = {} if kind is yaml.MappingStartEvent else [], _NO_KEY
            continue
        elif kind is yaml.MappingEndEvent or kind is yaml.SequenceEndEvent:
            value = _merged(container, event) if kind is yaml.MappingEndEvent and "<<" in container else container
            if kind is yaml.MappingEndEvent and lines is None:
                value = _first_like(value, seen)
            container, key, event = parents.pop()
        elif kind is yaml.AliasEvent:
            if event.anchor not in anchors:
                raise FleetError(f"line {event.start_mark.line + 1}: *{event.anchor} has no &{event.anchor} before it")
            value = anchors[event.anchor]
        else:
            continue
        if event.anchor:
            anchors[event.anchor] = value
        if key is not _NO_KEY:
            container[key], key = value, _NO_KEY
            continue
        if type(container) is list:
            place = len(container)
            container.append(value)
        elif type(value) is not str or value in container:
            fault = f"the key {value[:64]!r} is given twice" if type(value) is str else "a key must be a word"
            raise FleetError(f"line {event.start_mark.line + 1}: {fault}")
        else:
            key = place = value  # type: ignore[assignment]
        if lines is not None:
            lines[id(container), place] = event.start_mark.line + 1
    if len(documents := [document for document in documents if document is not None]) > 1:
        raise FleetError("holds several YAML documents; remove the --- between them")
    return documents[0] if documents else None


def _first_like(mapping: dict[str, Any], seen: dict[Hashable, dict[str, Any]]) -> dict[str, Any]:
    """Equal mappings of scalars are kept once, as most of a large fleet file is the same few sensors."""
    if len(seen) > _MOST_SEEN:
        seen.clear()
    try:
        return seen.setdefault(tuple(mapping.items()), mapping)
    except TypeError:
        return mapping


def _merged(mapping: dict[str, Any], event: Any) -> dict[str, Any]:
    others = mapping.pop("<<")
    for other in others if isinstance(others, list) else [others]:
        if not isinstance(other, dict):
            raise FleetError(f"line {event.start_mark.line + 1}: << must name a mapping")
        for key, value in other.items():
            mapping.setdefault(key, value)
    return mapping
