"""The few kinds of panel, query and variable that the dashboards are made of."""

from collections.abc import Mapping
from typing import Any, Self

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, statetimeline, table, timeseries
from grafana_foundation_sdk.cog.variants import Dataquery
from grafana_foundation_sdk.models import common as looks
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

INFLUXDB = looks.DataSourceRef("influxdb", "heliowatch-influxdb")
PROMETHEUS = looks.DataSourceRef("prometheus", "heliowatch-prometheus")
UP = 'up{job="heliowatch"}'
Overrides = Mapping[str, Mapping[str, Any]]  # properties for the fields whose names match a pattern


class InfluxQL(Dataquery):
    """A raw query, for which the SDK has no builder. It is its own."""

    def __init__(self, query: str, alias: str = "", **more: Any) -> None:
        self.fields = {"query": " ".join(query.split()), "rawQuery": True, "resultFormat": "time_series", **more}
        if alias:
            self.fields["alias"] = alias

    def ref_id(self, name: str) -> Self:
        self.fields["refId"] = name
        return self

    def build(self) -> Self:
        return self

    def to_json(self) -> dict[str, Any]:
        return self.fields


def rows(query: str) -> InfluxQL:
    return InfluxQL(query, resultFormat="table")


def promql(expression: str, legend: str = "") -> prometheus.Dataquery:
    return prometheus.Dataquery().expr(expression).legend_format(legend or "__auto").range()


def now(expression: str) -> prometheus.Dataquery:
    return prometheus.Dataquery().expr(expression).instant().format(PromQueryFormat.TABLE)


def fixed(colour: str) -> dict[str, Any]:
    return {"color": {"mode": "fixed", "fixedColor": colour}}


def link(title: str, url: str) -> dict[str, Any]:
    return {"links": [{"title": title, "url": url + "&${__url_time_range}"}]}


def _panel(builder: Any, title: str, about: str, queries: tuple[Any, ...], size: tuple[int, int], by: Overrides) -> Any:
    builder.title(title).description(about).span(size[0]).height(size[1])
    builder.datasource(INFLUXDB if isinstance(queries[0], InfluxQL) else PROMETHEUS)
    for name, query in zip("ABCDEFGH", queries, strict=False):
        builder.with_target(query.ref_id(name))
    for pattern, properties in by.items():
        builder.override_by_regexp(pattern, [model.DynamicConfigValue(*pair) for pair in properties.items()])
    return builder


def _figure(title: str, about: str, expression: str, unit: str, colours: Mapping[float, str]) -> stat.Panel:
    """The value at the end of the time shown. Grafana gives "No data" the lowest colour, so that one is plain."""
    steps = [model.Threshold(None, "text"), *(model.Threshold(*step) for step in colours.items())]
    panel = _panel(stat.Panel(), title, about, (prometheus.Dataquery().expr(expression).instant(),), (4, 4), {})
    panel.unit(unit).reduce_options(common.ReduceDataOptions().calcs(["last"])).graph_mode(looks.BigValueGraphMode.NONE)
    return panel.thresholds(dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps))


def number(title: str, about: str, expression: str, unit: str = "short", red_from: float | None = None) -> stat.Panel:
    """A figure that is shown only while a process answers: without one, a count of 0 is no good news."""
    colours = {} if red_from is None else {0: "green", red_from: "red"}
    return _figure(title, about, f"({expression}) and on () ({UP} == 1)", unit, colours)


def processes_up() -> stat.Panel:
    return _figure("Processes up", "", f"sum({UP}) or vector(0)", "short", {0: "red", 1: "green"})


def graph(
    title: str, about: str, unit: str, *queries: Any, size: tuple[int, int] = (12, 8), by: Overrides | None = None
) -> Any:
    panel = _panel(timeseries.Panel(), title, about, queries, size, by or {}).unit(unit).line_width(1)
    legend = common.VizLegendOptions().show_legend(True).display_mode(looks.LegendDisplayMode.LIST)
    panel.legend(legend.placement(looks.LegendPlacement.BOTTOM))
    return panel.tooltip(common.VizTooltipOptions().mode(looks.TooltipDisplayMode.MULTI))


def stacked(panel: Any) -> Any:
    stacking = common.StackingConfig().mode(looks.StackingMode.NORMAL)
    return panel.draw_style(looks.GraphDrawStyle.BARS).fill_opacity(80).stacking(stacking)


def timeline(title: str, about: str, query: InfluxQL, colours: Mapping[str, str], height: int) -> Any:
    """A band for each series, coloured by its words. Those not in `colours` are orange."""
    words = {word: model.ValueMappingResult(color=colour) for word, colour in colours.items()}
    panel = _panel(statetimeline.Panel(), title, about, (query,), (24, height), {}).merge_values(True)
    panel.color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color("orange"))
    return panel.mappings([model.ValueMap(options=words)])


def listing(title: str, about: str, query: Any, size: tuple[int, int] = (24, 8), by: Overrides | None = None) -> Any:
    return _panel(table.Panel(), title, about, (query,), size, by or {}).no_value("–")


def choice(name: str, query: str) -> dashboard.QueryVariable:
    variable = dashboard.QueryVariable(name).label(name.capitalize()).datasource(INFLUXDB).query(query)
    return variable.refresh(model.VariableRefresh.ON_DASHBOARD_LOAD).sort(model.VariableSort.ALPHABETICAL_ASC)


def measured(name: str, query: str) -> dashboard.QueryVariable:
    """A hidden variable: the one value that the query finds in the time shown."""
    return (
        choice(name, query).hide(model.VariableHide.HIDE_VARIABLE).refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
    )


def marks(name: str, query: str, colour: str, **columns: str) -> dashboard.AnnotationQuery:
    target = InfluxQL(query, fromAnnotations=True, textEditor=True, **columns).ref_id("Anno")
    annotation = dashboard.AnnotationQuery().name(name).datasource(INFLUXDB).enable(True).icon_color(colour)
    annotation.build().placement = None  # the SDK's default hides the switch in a menu
    return annotation.target(target)


def board(uid: str, title: str, since: str, *parts: Any) -> dashboard.Dashboard:
    """A dashboard of the panels, variables and annotations."""
    others = dashboard.DashboardLink("Heliowatch").type(model.DashboardLinkType.DASHBOARDS).tags(["heliowatch"])
    others.keep_time(True).build().placement = None
    built = dashboard.Dashboard(title).uid(f"heliowatch-{uid}").tags(["heliowatch"]).timezone("utc").refresh("1m")
    built.time(f"now-{since}", "now").tooltip(model.DashboardCursorSync.CROSSHAIR).link(others.include_vars(True))
    for number_, part in enumerate(parts, 1):
        if isinstance(part, dashboard.QueryVariable):
            built.with_variable(part)
        elif isinstance(part, dashboard.AnnotationQuery):
            built.annotation(part)
        else:
            built.with_panel(part.id(number_))
    return built
