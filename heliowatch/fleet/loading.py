"""Reading and writing the fleet file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from heliowatch.errors import FleetError
from heliowatch.fleet import model
from heliowatch.fleet.model import Fleet, duration_text, suggestion
from heliowatch.fleet.yaml_text import Lines, parse_yaml
from heliowatch.garbage import without_collecting
from heliowatch.processors.thresholds import THRESHOLDS
from heliowatch.text_encoding import decode_text

MAX_FLEET_BYTES = 256 << 20
_FAULTS_SHOWN = 10
_PARTS: dict[str, type[BaseModel]] = {
    "sites": model.Site, "sensors": model.Sensor, "planes": model.Plane, "satellite": model.SatelliteFeed,
    "files": model.FileSettings, "calibrations": model.Calibration,
}  # fmt: skip
_WORDING = {
    "missing": "is required",
    "string_pattern_mismatch": "may hold only letters, digits, _ . and -",
    "string_too_long": "can be {max_length} characters at most",
    "too_long": "can list {max_length} at most",
    "too_short": "must list at least one",
    "tuple_type": "must be a list, such as [a, b] or lines that start with -",
    "model_type": "must be a mapping of keys to values",
    "dict_type": "must be a mapping of keys to values",
    "float_parsing": "must be a plain number with a decimal point",
}


def load_fleet(path: Path | str) -> Fleet:
    """The fleet that a YAML file describes. Raises FleetError with the line, the key and the fix."""
    try:
        if Path(path).stat().st_size > MAX_FLEET_BYTES:
            raise FleetError(f"{path}: too large to be a fleet file; the fleet file comes before the data files")
        content = Path(path).read_bytes()
    except OSError as error:
        raise FleetError(f"{path}: can't read the fleet file: {error.strerror}") from None
    try:
        with without_collecting():
            return _from_text(decode_text(content))
    except FleetError as error:
        raise FleetError(f"{path}: {error}") from None


def _from_text(text: str) -> Fleet:
    try:
        return Fleet.model_validate(_mapping(parse_yaml(text)))
    except ValidationError as error:
        lines: Lines = {}
        raise _explained(error, parse_yaml(text, lines), lines) from None


def parse_fleet(mapping: Mapping[str, Any]) -> Fleet:
    """The fleet that a mapping with the fleet file's keys describes."""
    try:
        return Fleet.model_validate(_mapping(mapping))
    except ValidationError as error:
        raise _explained(error, mapping, {}) from None


def dump_fleet(fleet: Fleet) -> str:
    """YAML that loads as the same fleet."""
    content = fleet.model_dump(mode="json", exclude_defaults=True)
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return yaml.dump(content, Dumper=dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120)


def fleet_schema() -> dict[str, Any]:
    """The fleet file's JSON Schema, for editors."""
    schema = Fleet.model_json_schema()
    for part in (schema, *schema["$defs"].values()):
        for name, key in part["properties"].items():
            key.pop("title", None)
            if key.get("type") == "string" and isinstance(key.get("default"), int):
                key["default"] = duration_text(key["default"])
            if name == "thresholds":
                key["additionalProperties"] = False
                key["properties"] = {
                    name: {"type": "number", "default": one.default, "description": f"{one.meaning} ({one.unit})"}
                    for name, one in THRESHOLDS.items()
                }
    schema["patternProperties"] = {"^x-": {"description": "Ignored; a place for YAML anchors"}}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def _mapping(content: Any) -> dict[str, Any]:
    if not isinstance(content, Mapping):
        raise FleetError("not a fleet file, which starts with `sites:`; `heliowatch init FILE` drafts one")
    return {key: value for key, value in content.items() if not str(key).startswith("x-")}


def _explained(error: ValidationError, content: Any, lines: Lines) -> FleetError:
    faults = error.errors(include_url=False, include_input=False)
    # A list whose only item is faulty is also reported as empty.
    inner = {fault["loc"][:depth] for fault in faults for depth in range(len(fault["loc"]))}
    faults = [fault for fault in faults if not (fault["type"] == "too_short" and fault["loc"] in inner)]
    told = [_fault(fault, content, lines) for fault in faults[:_FAULTS_SHOWN]]
    if len(faults) > _FAULTS_SHOWN:
        told.append(f"and {len(faults) - _FAULTS_SHOWN} more")
    return FleetError(told[0] if len(told) == 1 else "\n  ".join([f"{len(faults)} faults:", *told]))


def _fault(fault: ErrorDetails, content: Any, lines: Lines) -> str:
    """One fault as `line 7: site roof, sensor ghi, unit: ...`."""
    words: list[str] = []
    line, part = None, Fleet
    for key in fault["loc"]:
        line = lines.get((id(content), key), line)
        try:
            content = content[key]
        except (LookupError, TypeError):
            content = None
        if isinstance(key, int) and words and words[-1] in ("sites", "sensors"):
            name = content.get("id") if isinstance(content, Mapping) else None
            words[-1] = f"{words[-1][:-1]} {name[:64] if isinstance(name, str) else f'number {key + 1}'}"
        elif words and words[-1] == "planes":
            words[-1] = f"plane {str(key)[:64]}"
        elif isinstance(key, str) and key != "[key]":
            words.append(key[:64])
    for key in fault["loc"][:-1]:
        part = _PARTS.get(str(key), part)  # type: ignore[assignment]
    if fault["type"] == "extra_forbidden":
        keys = [field.alias or name for name, field in part.model_fields.items()]
        hint = suggestion(str(fault["loc"][-1]), keys) or f"; the keys are {', '.join(keys)}"
        text = f"not a known key{hint}"
    elif fault["type"] in _WORDING:
        text = _WORDING[fault["type"]].format(**fault.get("ctx", {}))
    else:
        text = fault["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if isinstance(content, str) and fault["type"] not in ("value_error", "extra_forbidden"):
        text += f" (it is {content[:70]!r})"
    return ": ".join(filter(None, (line and f"line {line}", ", ".join(words), text)))  # type: ignore[arg-type]
