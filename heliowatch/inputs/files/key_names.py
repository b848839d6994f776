"""What the columns of long tables are usually called."""

import re

from heliowatch.inputs.files.table import Table, fold

_LABEL = r"(?:id|name|code|no|nr|number|key|abbr|path)?"
STATION = re.compile(
    r"(?:stn|stid|wbanno|stations?|site|plant|location|wmo|estaci[oó]n|esta[cç][aã]o|stazione|standort|anlage|system|logger)"
    rf"{_LABEL}|(?:id|num|cod|codigo)(?:station|poste|estacao|estacion|site)|numersta"
)
# Each of these names a sensor where a column is called VALUE, the likeliest first.
SENSOR = (
    re.compile(rf"(?:entity|statistic|tag|item|point|datapoint|signal|series|topic){_LABEL}"),
    re.compile(rf"(?:sensor|device|inverter|source|channel|kanal){_LABEL}|serial(?:number|no)?"),
    re.compile(rf"(?:field|variable|var|parameter|param|metric|quantity|element|messgr(?:ö|oe)sse|attribute){_LABEL}"),
    re.compile(r"measurement|name|key|id"),
)
VALUE = (
    re.compile(r"(?:value)?(?:mean|avg|average)(?:value)?|mittelwert"),
    re.compile(
        r"(?:tag|var|numeric|float|double|real|measured|sensor)?value|val|(?:mess)?wert|valore?|valeur|waarde|dblv"
    ),
    re.compile(r"state|reading"),
)
# A database keeps a reading in one of these, by its type.
TYPED_VALUE = (re.compile(r"(?:float|double|dbl|real|int|integer|long)(?:value|val|v)|value(?:float|double|int|long)"),)
PLAIN_VALUE = 1  # the rank of the names that can mean nothing else
NO_NAME = re.compile(r"\d*|[xyv]|data|(?:col|column|field)\d+")
MEASURED = re.compile(  # in a key, and in no station's name or state
    r"(?i)(?<![a-z])(?:ghi|dni|dhi|poa|irr|irradiance|radiation|temp|temperature|humidity|wind.?speed)(?![a-z])|strahlung"
)
UNIT = (
    re.compile(
        r"(?:eng|engineering)?units?(?:ofmeasure(?:ment)?|abbreviation|name|symbol)?|uom|einheit|unidade?|unité"
    ),
    re.compile("measurement"),  # as Home Assistant fills InfluxDB
)
VALIDITY = (re.compile(r"(?:is)?(?:good|valid)|validity"),)  # yes or no
QUALITY = (re.compile(r"(?:opc|data)?quality(?:code|detail)?|qualität|status(?:code)?|dataintegrity"), *VALIDITY)
BOOKKEEPING = re.compile(r"result|table|record|index|unnamed\d*")  # of a query or a logger
BESIDE_A_VALUE = (
    re.compile(r"(?:value)?(?:min|minimum|max|maximum|sum|delta|count|num|std|stddev)(?:value)?|ns"),
    re.compile(r"lat|latitude|lon|longitude|altitude|elevation"),
    *TYPED_VALUE,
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
