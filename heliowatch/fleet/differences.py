"""How one fleet differs from another, in words."""

from collections.abc import Iterator, Mapping

import msgspec

from heliowatch.fleet.model import Fleet

NAMED = 10  # sites in a summary; the rest are counted
_NAMED_LISTS = {"sites": "site", "sensors": "sensor"}


def summary(old: Fleet, new: Fleet) -> str:
    """The sites that were added, removed and edited, in one line."""
    before, after = ({site.id: site for site in fleet.sites} for fleet in (old, new))
    groups = {
        "added": [id_ for id_ in after if id_ not in before],
        "removed": [id_ for id_ in before if id_ not in after],
        "edited": [id_ for id_ in after if id_ in before and before[id_] != after[id_]],
    }
    told = [f"{change} {listed(ids)}" for change, ids in groups.items() if ids]
    return "; ".join(told) or "no site has changed"


def listed(ids: list[str]) -> str:
    return ", ".join(ids[:NAMED]) + (f" and {len(ids) - NAMED:,} more" if len(ids) > NAMED else "")


def differences(old: Fleet, new: Fleet) -> list[str]:
    """A line for each site, sensor or key that differs. A default counts as written out."""
    lines = list(_compared("", *(_by_name(fleet.model_dump(mode="json")) for fleet in (old, new))))
    return lines or ["the order of sites or sensors differs"] * (old != new)


def _by_name(mapping: Mapping[str, object]) -> dict[str, object]:
    """With each site and sensor under a key of its own."""
    named: dict[str, object] = {}
    for key, value in mapping.items():
        if key in _NAMED_LISTS and isinstance(value, list):
            named |= {f"{_NAMED_LISTS[key]} {each['id']}": _by_name(each) for each in value}
        else:
            named[key] = value
    return named


def _compared(path: str, old: Mapping[str, object], new: Mapping[str, object]) -> Iterator[str]:
    for key in {**old, **new}:
        before, after = old.get(key), new.get(key)
        if before == after:
            continue
        if isinstance(before, dict) and isinstance(after, dict):
            yield from _compared(f"{path}{key}, ", before, after)
        elif isinstance(before, dict) or isinstance(after, dict):
            yield f"{path}{key}: {'added' if before is None else 'removed'}"
        else:
            yield f"{path}{key}: from {_shown(before)} to {_shown(after)}"


def _shown(value: object) -> str:
    return "nothing" if value is None else msgspec.json.encode(value).decode()
