"""What the console and the report are rendered with: the filters, the shared widgets, and the files that both load."""

import os
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import jinja2
import msgspec
from markupsafe import Markup

from heliowatch.outputs.display import words
from heliowatch.outputs.display.display_clock import interval_text, length_text
from heliowatch.outputs.plots.style import Plot
from heliowatch.processors.jit import cache_folder

_HERE = Path(__file__).parent
NOTHING = "–"


def asset_path(name: str) -> Path:
    """Where a shared style sheet, script or icon is."""
    if name != "plotly.min.js":
        return _HERE / "static" / name
    package = find_spec("plotly")  # found, not imported
    if package is None or package.origin is None:
        raise ModuleNotFoundError("the plotly package is not installed")
    return Path(package.origin).parent / "package_data" / name


def render(template: Path, /, **context: object) -> str:
    """A template may use those beside it, and the shared widgets."""
    return _environment(template.parent).get_template(template.name).render(context)


def percent(share: float | None) -> str:
    """Never 0 % or 100 % unless it is exactly that."""
    if share is None or share != share:
        return NOTHING
    if share <= 1e-9 or share >= 1 - 1e-9:
        return f"{100 * round(share)}\u00a0%"
    return "<0.1\u00a0%" if share < 0.001 else f"{min(100 * share, 99.9):.1f}\u00a0%"


def number(value: float | None, decimals: int = 0, sign: bool = False) -> str:
    if value is None or value != value:
        return NOTHING
    if abs(value) >= 1e12:
        return f"{value:.3g}"
    return f"{value:{'+' * sign}z,.{decimals}f}".replace("-", "−")


def _ratio(share: float | None) -> str:
    """As per cent, for what may exceed 1."""
    return NOTHING if share is None or share != share else f"{number(100 * share, 1)}\u00a0%"


def _fact(value: object) -> str:
    """An item of an alert's evidence."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(value) if all(isinstance(item, str) for item in value) else str(len(value))
    return f"{value:g}" if isinstance(value, float) else NOTHING if value is None else str(value)


def _prose(text: str) -> Markup:
    """Text in which `backticks` mark code."""
    parts = text.split("`")
    return Markup().join(Markup("<code>{}</code>").format(part) if n % 2 else part for n, part in enumerate(parts))


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _plot_json(plot: Plot) -> Markup:
    """Safe inside a script element, whatever text the plot holds."""
    text = msgspec.json.encode({"data": plot.data, "layout": plot.layout}, enc_hook=float).decode()
    return Markup(text.replace("<", "\\u003c"))


@cache
def _environment(folder: Path) -> jinja2.Environment:
    kept = cache_folder()  # compiling the report's template takes a quarter of the time of writing it
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([folder, _HERE / "templates"]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
        bytecode_cache=jinja2.FileSystemBytecodeCache(str(kept)) if os.access(kept, os.W_OK) else None,
    )
    environment.filters.update(
        percent=percent,
        number=number,
        fact=_fact,
        prose=_prose,
        counted=_counted,
        plot_json=_plot_json,
        length_text=length_text,
        interval=interval_text,
        place=words.place_text,
        headline=words.headline,
        evidence=words.evidence,
        channel_title=words.channel_title,
        unit=words.unit_of,
        reading_unit=words.reading_unit,
        source_name=words.source_name,
        ratio=_ratio,
    )
    return environment
