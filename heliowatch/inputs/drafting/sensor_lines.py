"""The columns that were found, as the sensors of a draft."""

import re
from collections import Counter
from itertools import chain

from heliowatch.errors import InputError
from heliowatch.inputs.drafting import capacities
from heliowatch.inputs.drafting.content import Sky
from heliowatch.inputs.drafting.outline import Draft, Found, Given, Line
from heliowatch.inputs.drafting.plane_choice import Planes

_SHORT = {
    "temp_air": "air", "temp_module": "module", "wind_speed": "wind", "relative_humidity": "humidity",
    "poa_rear": "rear",
}  # fmt: skip
_WITH_INSTRUMENT = ("ghi", "poa", "poa_rear", "rhi")


def add_sensors(draft: Draft, found: list[Found], skies: list[Sky], given: Given) -> None:
    used, offered = [one for one in found if one.is_used], [one for one in found if not one.is_used]
    if not used:
        raise InputError(_nothing_to_watch(draft, offered))
    ids = _ids([*used, *offered], Counter(one.guess.quantity for one in used))
    angle = next((one for one in used if one.guess.quantity == "tracker_angle"), None)
    planes = Planes(skies, given, angle, ids[angle] if angle else None)
    placed = planes.place([*used, *offered])
    draft.planes = planes.lines
    sizes = capacities.rounded({one: planes.capacity(one) for one in found if one.guess.quantity == "power"})
    for one in sorted(found, key=lambda one: (not one.is_used, one in sizes)):
        keys: dict[str, object] = {"id": ids[one], "quantity": one.guess.quantity}
        if one in placed:
            keys["plane"] = one.plane = placed[one]
        if one in sizes:
            keys["capacity"] = sizes[one]
            one.guessed.insert(0, "capacity (kWp)")
        if one.instrument and one.guess.quantity in _WITH_INSTRUMENT:
            keys["instrument"] = one.instrument
        keys |= one.keys | ({} if ids[one] == one.name else {"column": one.name})
        comment = one.guess.doubt or "; ".join(one.guessed)
        draft.sensors[ids[one]] = Line(keys, comment, bool(one.guessed) and one.is_used, not one.is_used)


def _nothing_to_watch(draft: Draft, offered: list[Found]) -> str:
    names = ", ".join(repr(name[:40]) for name in [*draft.unused, *(one.name for one in offered)][:8])
    doubts = [f"{one.name[:40]!r}: {one.guess.doubt}" for one in offered][:1]
    problem = (
        f"{draft.files[0]}: no column looks like irradiance, power or weather ({names}); "
        "say what one is, such as --column NAME=ghi or --column NAME=temp_air,°F"
    )
    return "\n  ".join([problem, *doubts, *draft.warnings])


def _ids(found: list[Found], totals: Counter[str]) -> dict[Found, str]:
    """Each column's sensor id: as its name numbers it, or its quantity, or that and a count."""
    ids: dict[Found, str] = {}
    for one in found:
        own = re.match(rf"{one.guess.quantity}(?:_?[0-9]{{1,3}}(?![0-9a-z])|$)", one.name.lower())
        if (id_ := one.guess.power.short if one.guess.power else own and own[0]) and id_ not in ids.values():
            ids[one] = id_
    taken = set(ids.values())
    for one in (one for one in found if one not in ids):
        quantity = one.guess.quantity
        numbered = (f"{_SHORT.get(quantity, quantity)}{number}" for number in range(1, 2 * len(found) + 2))
        ids[one] = next(id_ for id_ in chain([quantity] * (totals[quantity] == 1), numbered) if id_ not in taken)
        taken.add(ids[one])
    return ids
