"""The words for a wrong setting or two exchanged columns, in an alert or from `check` and `init`."""

from heliowatch.engine.alerts.wording import Words, listed
from heliowatch.processors.diagnosis.mistakes import Mistake, mended
from heliowatch.processors.diagnosis.plausibility import Instrument, Setup

_HOW = {
    "latitude": "South is negative.",
    "longitude": "West is negative.",
    "azimuth": "It is counted from the north, through the east: 180 faces south.",
}


def stated_value(stated: Setup, mistake: Mistake) -> float:
    if mistake.planes:
        return stated.planes[mistake.planes[0]][1]
    return stated.latitude if mistake.setting == "latitude" else stated.longitude


def of_mistake(stated: Setup, instruments: list[Instrument], mistake: Mistake) -> Words:
    if mistake.exchanged:
        one, other = (instruments[n].name for n in mistake.exchanged)
        return Words(
            f"The columns of {one} and {other} are swapped: each reads what the other should.",
            "Exchange their cables or channels at the logger, or their `column` in the fleet file.",
        )
    likely, what = f"{mistake.likely:g}", f"a {mistake.setting} of {stated_value(stated, mistake):g}"
    if mistake.planes:
        turned = mended(stated, mistake).planes
        likely = listed([f"{turned[name][1]:g}" for name in mistake.planes])
        values = listed([f"{stated.planes[name][1]:g}" for name in mistake.planes])
        what = f"an azimuth of {values} for plane{'s' * (len(mistake.planes) > 1)} {listed(list(mistake.planes))}"
    return Words(
        f"The readings don't fit {what}. They fit {likely}.",
        f"Set `{mistake.setting}` to {likely} in the fleet file. {_HOW[mistake.setting]}",
    )
