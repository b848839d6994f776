"""The units that readings may come in, and how each becomes the served unit."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple


class Unit(NamedTuple):
    """served = value × `factor` + `shift`, with the factor first divided by what `per` names."""

    name: str
    factor: float = 1.0
    shift: float = 0.0
    per: Literal["interval", "sensitivity", "rate"] | None = None  # seconds; µV per W/m²; intervals an hour
    spellings: str = ""

    def change_from(self, other: "Unit | None") -> tuple[float, float] | None:
        """The factor and shift from another unit of its quantity; None if it would take more, such as an interval."""
        if other is None or other.per != self.per:
            return None
        return other.factor / self.factor, (other.shift - self.shift) / self.factor


_LANGLEY = 41_840  # J/m²
_LIGHT = (
    Unit("W/m²", spellings="wm2 watts/m2 watt/m2 watts/meter2"),
    Unit("kW/m²", 1000, spellings="kwm2"),
    Unit("mW/cm²", 10),
    Unit("Wh/m²", 3600, per="interval", spellings="whm2 whr/m2"),
    Unit("kWh/m²", 3.6e6, per="interval", spellings="kwhm2 kwhr/m2"),
    Unit("J/m²", 1, per="interval"),
    Unit("kJ/m²", 1e3, per="interval", spellings="kjm2"),
    Unit("MJ/m²", 1e6, per="interval", spellings="mjm2"),
    Unit("J/cm²", 1e4, per="interval", spellings="jcm2"),
    Unit("Ly", _LANGLEY, per="interval", spellings="lys langley langleys cal/cm2"),
    Unit("Ly/min", _LANGLEY / 60, spellings="langleys/min cal/cm2/min"),
    Unit("Ly/h", _LANGLEY / 3600, spellings="langleys/h"),
    Unit("Ly/day", _LANGLEY / 86_400, spellings="langleys/day ly/d"),
    Unit("kJ/m²/h", 1e3 / 3600),
    Unit("MJ/m²/h", 1e6 / 3600),
    Unit("J/cm²/h", 1e4 / 3600),
    Unit("V", 1e6, per="sensitivity"),
    Unit("mV", 1e3, per="sensitivity"),
    Unit("µV", 1, per="sensitivity", spellings="uv"),
)
_TEMPERATURE = (
    Unit("°C", spellings="c degc degreesc celsius oc"),
    Unit("°F", 5 / 9, -160 / 9, spellings="f degf degreesf fahrenheit of"),
    Unit("K", 1, -273.15, spellings="kelvin degk °k"),
)
_ANGLE = (
    Unit("°", spellings="deg degree degrees degfromn"),
    Unit("rad", 57.29577951308232, spellings="radians"),
)

# The first of each is the served unit.
UNITS: dict[str, tuple[Unit, ...]] = {
    **dict.fromkeys(("ghi", "dni", "dhi", "poa", "poa_rear", "rhi"), _LIGHT),
    "power": (
        Unit("kW", spellings="kwac kwdc kilowatt kilowatts"),
        Unit("W", 1e-3, spellings="wac wdc watt watts"),
        Unit("MW", 1e3, spellings="mwac mwdc megawatt megawatts"),
        Unit("mW", 1e-6),
        Unit("Wh", 3.6, per="interval"),
        Unit("kWh", 3600, per="interval"),
        Unit("MWh", 3.6e6, per="interval"),
        Unit("mWh", 3.6e-3, per="interval"),
    ),
    "albedo": (Unit("fraction", spellings="1 - ratio unitless"), Unit("%", 0.01, spellings="pct percent")),
    **dict.fromkeys(("temp_air", "temp_module"), _TEMPERATURE),
    **dict.fromkeys(("wind_direction", "tracker_angle"), _ANGLE),
    "wind_speed": (
        Unit("m/s", spellings="ms mps m/sec meters/second"),
        Unit("km/h", 1 / 3.6, spellings="kmh kph kmph km/hr"),
        Unit("mph", 0.44704, spellings="mi/h miles/hour"),
        Unit("kn", 1852 / 3600, spellings="kt kts knots"),
        Unit("ft/s", 0.3048),
    ),
    "relative_humidity": (Unit("%", spellings="pct percent %rh"), Unit("fraction", 100, spellings="1")),
    "pressure": (
        Unit("hPa", spellings="mbar mb millibar millibars"),
        Unit("kPa", 10),
        Unit("Pa", 0.01),
        Unit("bar", 1000),
        Unit("inHg", 33.86389),
        Unit("mmHg", 1.333224),
    ),
    "rain": (
        Unit("mm", spellings="l/m2 kg/m2"),
        Unit("cm", 10),
        Unit("in", 25.4, spellings="inch inches"),
        Unit("mm/h", 1, per="rate", spellings="mm/hr"),
        Unit("in/h", 25.4, per="rate", spellings="in/hr"),
    ),
}
_OF_AN_AREA = re.compile(r"m-?2|sqm|^ly|^langley")


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).casefold().replace("−", "-")
    text = re.sub(r"[\s^*·._]", "", text)
    if _OF_AN_AREA.search(text):
        text = re.sub(r"(?:/(?:hr|hour)|(?<=2)hr?-1)$", "/h", text.replace("/sqm", "/m2"))
    return re.sub(r"/?(c?m)-2(?=/h$|$)", r"/\g<1>2", text).replace("ms-1", "m/s")


@lru_cache(maxsize=1024)
def find_unit(quantity: str, text: str | None) -> Unit | None:
    """The unit of a quantity that `text` spells, such as `W m-2` or `deg F`. No text means the served unit."""
    if text is None:
        return UNITS[quantity][0]
    plain = _plain(text)
    fitting = [unit for unit in UNITS[quantity] if plain in (_plain(unit.name), *unit.spellings.split())]
    # Only its case tells mW from MW. Written all in one case, it is the first.
    return next((unit for unit in fitting if text.strip().startswith(unit.name[:2])), fitting[0] if fitting else None)
