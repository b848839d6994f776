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


def number(title: str, about: str, expression: str, unit: str = "short", red_from: float | None = None) -> Any:
    steps = [model.Threshold(None, "text" if red_from is None else "green")]
    steps += [] if red_from is None else [model.Threshold(red_from, "red")]
    panel = _panel(stat.Panel(), title, about, (promql(expression),), (4, 4), {}).unit(unit)
    panel.reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
    return panel.thresholds(dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps))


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
