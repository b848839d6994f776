"""The API's description in OpenAPI 3.1. Row schemas are made from the tables themselves."""

from functools import cache
from importlib.metadata import version
from typing import Any, get_args

import pyarrow as pa

from heliowatch.engine.log import EventKind
from heliowatch.engine.tables import KEYS, SCHEMAS
from heliowatch.fleet.model import MAX_ID_LENGTH, MAX_SENSORS
from heliowatch.inputs.event_messages import MAX_AUTHOR, MAX_NOTE
from heliowatch.outputs.feed_schemas import STAGES, feed_schema
from heliowatch.processors.filling.memory import LOWEST_CLEAR
from heliowatch.processors.sources import SOURCES
from heliowatch.rebuilding.status import State
from heliowatch.store.reader import EVENTS, REJECTED
from heliowatch.web.api.query import FORMATS
from heliowatch.web.api.reads import LARGEST_LIST_PAGE, LIST_PAGE
from heliowatch.web.api.site_rows import SERIES_PAGE
from heliowatch.web.api.writes import PRECISIONS

Json = dict[str, Any]
_TEXT: Json = {"type": "string"}
_WHOLE: Json = {"type": "integer"}
_ID: Json = {"type": "string", "maxLength": MAX_ID_LENGTH}
_STAMP: Json = {"type": ["string", "number"], "description": "ISO 8601, or seconds since 1970"}
_SITE: Json = {"name": "site", "in": "path", "required": True, "schema": _ID}
_SEVERAL: Json = {"in": "query", "schema": {"type": "array", "items": _TEXT}}
_SITES = _SEVERAL | {"name": "site", "description": "Repeated, or with commas; all by default"}
_CHANNELS = _SEVERAL | {
    "name": "channel",
    "description": "Repeated, or with commas; all by default. A quantity such as poa stands for all its planes",
}
_FORMAT: Json = {
    "name": "format",
    "in": "query",
    "description": "By default as the Accept header says. CSV comes whole, unless `limit` is given",
    "schema": {"enum": FORMATS},
}
_REFUSALS = {
    400: "A parameter or the body can't be used",
    401: "The token is missing or wrong",
    403: "From another origin, for another host name, or a write with the token that can only read",
    404: "No such site",
    409: "The service runs the site with other settings",
    408: "The body stalled",
    413: "More than 16 MiB, or too many items",
    422: "Some lines were rejected; the others are stored",
    429: "Busy; nothing was stored. Try again after Retry-After",
    503: "Not ready, with the reason",
    507: "The disk is full; nothing was stored. Try again after Retry-After",
}
_SERVED = {
    "channel": "A quantity, with `:<plane>` after poa, poa_rear and power. It may have no sensor",
    "value": "Irradiance in W/m²; albedo as a fraction; power in kW/kWp, over the inverters that report",
    "source": f"One of {', '.join(SOURCES)}. `power` is irradiance inferred from the inverters. "
    "Power itself is never filled, and may be `missing` all night",
    "clear_sky_index": f"`value` over `clear_sky`; null where that is null or under {LOWEST_CLEAR:g} W/m²",
    "zenith": "The sun's, in degrees and unrefracted, at the middle of the interval",
}
_STEPPED = _SERVED | {
    "value": "The mean, the sum of rain or the vector mean of wind direction; null if `cover` is under 0.75",
    "source": "The commonest kind of estimate among its steps; `measured` only if there was none",
    "cover": "The share of its steps that have a value",
    "measured_share": "The share of its steps that were measured",
}
_MEANINGS = {
    "readings": {"value": "In the unit of its channel; but an inverter's is in kW, as is its `expected`"},
    "live": _SERVED,
    "final": _SERVED,
    "alerts": {"sensor": "Null if it is about the whole site, or about the several in `evidence.sensors`"},
    "health": {"bias": "% against its references; for an inverter, above its usual output against its peers"},
    "daily": {
        "irradiation": "Wh/m²",
        "final_yield": "kWh/kWp. This and the columns after it are null but for the poa of a plane with power",
        "reference_yield": "kWh/m² in the steps that have a power reading",
        "pr": "The performance ratio of IEC 61724-1, as a share of 1. For several days, divide their summed yields",
        "pr_low": "The ratio if the irradiance was at the high end of its interval",
        "pr_high": "And at the low end; null if that is 0",
        "pr_corrected": "The ratio at a module temperature of 25 °C; null without temperatures",
        "pr_measured_share": "The share of the reference yield that was measured",
    },
}


@cache
def describe() -> Json:
    writes, reads = _writes(), _reads()
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "Heliowatch",
            "version": version("heliowatch"),
            "description": "Every time is UTC, and a row's `time` is the end of its interval.",
        },
        "security": [{"token": []}, {}],
        "paths": {path: reads.get(path, {}) | writes.get(path, {}) for path in writes | reads} | _others(),
        "components": {
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer", "description": "HELIOWATCH_TOKEN"}},
            "schemas": _schemas(),
        },
    }


def _writes() -> Json:
    def messages(kind: str, summary: str, name: str) -> Json:
        content = {
            "application/json": {"schema": {"oneOf": [_named(name), _list(name)]}},
            "application/x-ndjson": {"schema": _TEXT},
        }
        wait = _parameter("wait", "Answer once the rows are stored too, or after 10 s", {"type": "boolean"})
        answer = {"202": _answer("On the disk, with each rejected item and why", _named("Receipt"))}
        operation = _operation(f"post_{kind}", summary, [wait], answer, 400, 408, 413, 429, 503, 507)
        return {"post": {**operation, "requestBody": {"required": True, "content": content}}}

    precision = _parameter("precision", "Of the stamps", {"enum": PRECISIONS, "default": "ns"})
    ignored = [_parameter(name, "Ignored") for name in ("org", "bucket")]
    stored = {"204": {"description": "On the disk"}}
    refusals = 400, 408, 413, 422, 429, 503, 507
    lines = _operation("write", "InfluxDB line protocol", [precision, *ignored], stored, *refusals)
    same = _parameter("fingerprint", "Of the site's settings, as `heliowatch reprocess` sends it")
    asked = {"202": _answer("The request is on the disk", _object(site=_ID, state=_TEXT))}
    reprocess = _operation(
        "reprocess", "Rebuild a site from its stored readings", [_SITE, same], asked, 400, 404, 409, 507
    )
    return {
        "/v1/readings": messages("readings", "Send readings", "Message"),
        "/v1/satellite": messages("satellite", "Send satellite ghi, dni and dhi", "Message"),
        "/v1/events": messages("events", "Log what was done, mark a period, or judge an alert", "Event"),
        "/v1/sites/{site}/reprocess": {"post": reprocess},
        "/api/v2/write": {
            "post": {**lines, "requestBody": {"required": True, "content": {"text/plain": {"schema": _TEXT}}}}
        },
    }


def _reads() -> Json:
    def page(name: str, summary: str, rows: Json, *parameters: Json, paged: bool = True) -> Json:
        answer = _answer("A page of rows" if paged else "All the rows", {"type": "array", "items": rows})
        if paged:
            answer["headers"] = {"Link": {"description": 'The next page, as rel="next", if any', "schema": _TEXT}}
        if _FORMAT in parameters:
            answer["content"]["text/csv"] = {"schema": _TEXT}
        return {"get": _operation(f"get_{name}", summary, list(parameters), {"200": answer}, 400, 404)}

    def limit(default: int, most: int) -> Json:
        return _parameter("limit", "Rows in a page", {**_WHOLE, "minimum": 1, "maximum": most, "default": default})

    site, forms = _SITE, "A time with its zone, a date in UTC, or seconds since 1970"
    period = _parameter("start", f"Exclusive. {forms}"), _parameter("end", f"Inclusive. {forms}")
    channel, sensor = _CHANNELS, _parameter("sensor", "All by default")
    step = _parameter("step", "Like 15min or 1h: a multiple of the site's step that divides a day")
    series, listed = (site, *period, limit(SERIES_PAGE, SERIES_PAGE), _FORMAT), limit(LIST_PAGE, LARGEST_LIST_PAGE)
    newest_first = (_parameter("site", "All by default"), *period, _parameter("before", "From the Link header"), listed)
    stage = _parameter("stage", "As served at the time, or settled", {"enum": ["live", "final"], "default": "live"})
    state = _parameter("state", "Both by default", {"enum": ["open", "cleared"]})
    either = {"anyOf": [_named(name + ending) for ending in ("", "_stepped") for name in STAGES]}
    newest, live = "The newest live row of each channel", _named("live")
    return {
        "/v1/sites": page("sites", "The fleet", _named("Site"), _parameter("after", "From the Link header"), listed),
        "/v1/latest": page("fleet_latest", f"{newest} of every site", live, _SITES, channel, _FORMAT, paged=False),
        "/v1/sites/{site}/latest": page("latest", newest, live, site, channel, _FORMAT, paged=False),
        "/v1/sites/{site}/series": page("series", "Served values", either, channel, stage, step, *series),
        "/v1/sites/{site}/readings": page("readings", "Checked readings", _named("readings"), sensor, *series),
        "/v1/sites/{site}/daily": page("daily", "Daily sums and performance ratios", _named("daily"), channel, *series),
        "/v1/sites/{site}/health": page("health", "Each sensor's day", _named("health"), sensor, *series),
        "/v1/alerts": page("alerts", "Alerts, last raised first", _named("alerts"), sensor, state, *newest_first),
        "/v1/events": page("events", "The logbook, the latest first", _named("events"), *newest_first),
        "/v1/rebuilds": page("rebuilds", "Each site's latest rebuild", _named("Rebuild"), newest_first[0]),
        "/v1/rejected": page("rejected", "Input that could not be used", _named("rejected"), *newest_first),
    }


def _others() -> Json:
    def get(name: str, summary: str, media: str, *refusals: int, parameters: tuple[Json, ...] = ()) -> Json:
        answer = _answer(summary, {"type": "object"} if media == "application/json" else _TEXT, media)
        return {"get": _operation(f"get_{name}", summary, list(parameters), {"200": answer}, *refusals)}

    streamed = (
        _SITES,
        _CHANNELS | {"description": f"Of `live` events. {_CHANNELS['description']}"},
        _parameter("tables", "Which events", {"enum": ["live", "alerts", "live,alerts"]}),
        _parameter("after", "The id to resume after, for clients that can't set a header", _WHOLE),
        {"name": "Last-Event-ID", "in": "header", "schema": _WHOLE},
    )
    summary = "Events `live` and `alerts`, one row each; `reset` if rows were missed"
    paths = {
        "/v1/stream": get("stream", summary, "text/event-stream", 400, 404, 429, parameters=streamed),
        "/v1/fleet": get("fleet", "The fleet that runs, as a fleet file in JSON", "application/json", 400),
        "/metrics": get("metrics", "Prometheus metrics", "text/plain"),
        "/openapi.json": get("openapi", "This description", "application/json"),
        "/healthz": get("healthz", "The process is alive", "application/json"),
        "/readyz": get("readyz", "The engine is serving and the store can be written", "application/json", 503),
    }
    for path in ("/healthz", "/readyz"):
        operation = paths[path]["get"]
        operation["security"] = []
        del operation["responses"]["401"], operation["responses"]["403"]
    return paths


def _schemas() -> Json:
    values = {"type": "object", "maxProperties": MAX_SENSORS, "additionalProperties": {"type": ["number", "null"]}}
    note, optional = {**_TEXT, "maxLength": MAX_NOTE}, {"type": ["string", "null"]}
    rejection = _object(index=_WHOLE, site=optional, code=_TEXT, reason=_TEXT, item=_TEXT)
    sensor = _object(id=_ID, quantity=_TEXT, channel=_TEXT)
    sensor["properties"] |= {
        "capacity": {"type": "number", "description": "For power: kWp"},
        "instrument": {**_TEXT, "description": "reference_cell or photodiode; absent for a pyranometer"},
    }
    event = _object(site=_ID, time=_STAMP, event={"enum": get_args(EventKind)})
    event["properties"] |= {"sensor": _ID, "until": _STAMP, "note": note, "alert": _TEXT, "entry": _TEXT}
    event["properties"] |= {"factor": {"type": "number"}, "author": {"type": "string", "maxLength": MAX_AUTHOR}}
    receipt = _object(accepted=_WHOLE, rejected={"type": "array", "items": rejection})
    receipt["properties"]["history"] = _WHOLE | {"description": "How many of the accepted are history, if any"}
    return {
        "Message": _object(site=_ID, time=_STAMP, values=values),
        "Event": event,
        "Receipt": receipt,
        "Rebuild": _object(
            site=_ID, state={"enum": get_args(State)}, reason=_TEXT, progress={"type": ["number", "null"]},
            finished=optional, outcome=optional,
        ),
        "events": _row(EVENTS, ("time", "site", "event", "id")),
        "Error": _object(code=_TEXT, message=_TEXT),
        "Site": _object(
            id=_ID, latitude={"type": "number"}, longitude={"type": "number"}, altitude={"type": ["number", "null"]},
            step=_TEXT, timezone=optional, channels={"type": "array", "items": _TEXT},
            sensors={"type": "array", "items": sensor, "description": "Empty if the site is only served"},
        ),
        **{name: _row(feed_schema(name), KEYS[name], _MEANINGS.get(name)) for name in SCHEMAS},
        **{f"{name}_stepped": _row(feed_schema(name, stepped=True), KEYS[name], _STEPPED) for name in STAGES},
        "rejected": _row(REJECTED, tuple(name for name in REJECTED.names if name != "site")),
    }  # fmt: skip


def _row(schema: pa.Schema, never_null: tuple[str, ...], meanings: dict[str, str] | None = None) -> Json:
    def column(field: pa.Field) -> Json:
        is_ = pa.types
        tests = {"integer": is_.is_integer, "number": is_.is_floating, "boolean": is_.is_boolean}
        kind = next((name for name, test in tests.items() if test(field.type)), "string")
        kind = "object" if field.name == "evidence" else kind
        form = {"format": "date" if is_.is_date(field.type) else "date-time"} if is_.is_temporal(field.type) else {}
        meaning = {"description": meanings[field.name]} if meanings and field.name in meanings else {}
        return {"type": kind if field.name in never_null else [kind, "null"], **form, **meaning}

    return _object(**{field.name: column(field) for field in schema})


def _operation(name: str, summary: str, parameters: list[Json], answers: Json, *refusals: int) -> Json:
    errors = {str(status): _answer(_REFUSALS[status], _named("Error")) for status in sorted({401, 403, *refusals})}
    return {"operationId": name, "summary": summary, "parameters": parameters, "responses": answers | errors}


def _parameter(name: str, description: str, schema: Json = _TEXT) -> Json:
    return {"name": name, "in": "query", "description": description, "schema": schema}


def _answer(description: str, schema: Json, media: str = "application/json") -> Json:
    return {"description": description, "content": {media: {"schema": schema}}}


def _object(**properties: Json) -> Json:
    return {"type": "object", "properties": properties, "required": list(properties)}


def _named(name: str) -> Json:
    return {"$ref": f"#/components/schemas/{name}"}


def _list(name: str) -> Json:
    return {"type": "array", "items": _named(name)}
