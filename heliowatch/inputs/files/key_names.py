"""What the columns of long tables are usually called."""

import re

from heliowatch.inputs.files.table import Table, fold

_LABEL = r"(?:id|name|code|no|nr|number|key|abbr|path)?"
STATION = re.compile(
    r"(?:stn|stations?|site|plant|location|wmo|estaci[oó]n|esta[cç][aã]o|stazione|standort|anlage|system|logger)"
    rf"{_LABEL}|(?:id|num|cod|codigo)(?:station|poste|estacao|estacion|site)|numersta"
)
# Each of these names a sensor where a column is called VALUE, the likeliest first.
SENSOR = (
    re.compile(rf"(?:entity|statistic|tag|item|point|datapoint|signal|series|topic){_LABEL}"),
    re.compile(rf"(?:sensor|device|inverter|source|channel|kanal){_LABEL}|serial(?:number|no)?"),
    re.compile(rf"(?:field|variable|parameter|param|metric|quantity|element|messgr(?:ö|oe)sse|attribute){_LABEL}"),
    re.compile(r"measurement|name|key|id"),
)
VALUE = (
    re.compile(r"mean|avg|average|mittelwert"),
    re.compile(r"(?:tag|numeric|float|double|measured|sensor)?value|val|(?:mess)?wert|valore?|valeur|waarde"),
    re.compile(r"state|reading"),
)
PLAIN_VALUE = 1  # the rank of the names that can mean nothing else
NO_NAME = re.compile(r"\d*|[xyv]|data|(?:col|column|field)\d+")
MEASURED = re.compile(  # in a key, and in no station's name or state
    r"(?i)(?<![a-z])(?:ghi|dni|dhi|poa|irr|irradiance|radiation|temp|temperature|humidity|wind.?speed)(?![a-z])|strahlung"
)
UNIT = (
    re.compile(r"(?:eng|engineering)?units?(?:ofmeasure(?:ment)?)?|uom|einheit|unidade?|unité"),
    re.compile("measurement"),  # as Home Assistant fills InfluxDB
)
QUALITY = (re.compile(r"(?:opc|data)?quality|qualität|status(?:code)?"),)
BOOKKEEPING = re.compile(r"result|table|record|index|unnamed\d*")  # of a query or a logger
BESIDE_A_VALUE = (
    re.compile(r"min|minimum|max|maximum|sum|delta|count|std|stddev|lat|latitude|lon|longitude|altitude|elevation"),
)


def letters(name: str) -> str:
    """A name without its signs and spaces."""
    return "".join(re.findall(r"[^\W_]+", fold(name)))


def rank(name: str, patterns: tuple[re.Pattern[str], ...]) -> int | None:
    return next((at for at, pattern in enumerate(patterns) if pattern.fullmatch(letters(name))), None)


def named(table: Table, patterns: tuple[re.Pattern[str], ...]) -> list[int]:
    """The columns with such names, the likeliest first."""
    own = (place for place in range(len(table.columns) - len(table.keyed)) if place not in table.time_roles.values())
    ranks = {place: at for place in own if (at := rank(table.columns[place].name, patterns)) is not None}
    return sorted(ranks, key=ranks.__getitem__)


def first_named(table: Table, patterns: tuple[re.Pattern[str], ...]) -> int | None:
    return next(iter(named(table, patterns)), None)
