"""What the report says about the aerosol method."""

import plotly.graph_objects as go

from heliowatch.evaluation.adapt.aerosol_study import Trial
from heliowatch.evaluation.adapt.station import Pairs
from heliowatch.evaluation.presentation import COLOURS, Section, figure

_MOST_POINTS = 1000
_ADAPTED, _RAW = COLOURS[:2]


def fitted_section(name: str, trial: Trial, pairs: Pairs) -> Section:
    fit, depth = trial.fit, trial.air.depth[trial.clear]
    text = (
        f"In {len(depth):,} clear hours, the satellite meets the ground if its aerosol optical depth at 550 nm is "
        f"multiplied by {fit.scale:.2f} and has {fit.offset:+z.3f} added: a mean of {fit.depth(depth).mean():.3f} in "
        f"place of {depth.mean():.3f}. The method multiplies every value by the ratio of Bird's clear skies with the "
        "two depths. If aerosol is the cause, the raw error grows with the air mass and this method's stays near 0."
    )
    plots = [
        _errors("Clear hours by aerosol", "the satellite's optical depth", depth.tolist(), trial, pairs),
        _errors("Clear hours by air mass", "air mass", (1 / trial.air.cos_zenith[trial.clear]).tolist(), trial, pairs),
    ]
    return Section(f"{name}: the fitted aerosol", text, figures=plots)


def borrowed_section(name: str, trial: Trial) -> Section:
    text = f"It is multiplied by the ratio of its two clear skies, with the aerosol fitted to {trial.quantity.upper()}."
    return Section(f"{name}: the aerosol of {trial.quantity.upper()}", text)


def _errors(title: str, axis: str, x: list[float], trial: Trial, pairs: Pairs) -> go.Figure:
    plot = figure(title, axis, "satellite − ground (%)").update_yaxes(zeroline=True)
    some = slice(None, None, len(x) // _MOST_POINTS + 1)
    for name, estimate, colour in (("raw", pairs.hours.satellite, _RAW), ("aerosol", trial.unseen, _ADAPTED)):
        error = 100 * (estimate[trial.clear] / pairs.ground[trial.clear] - 1)
        marker = {"color": colour, "size": 4, "opacity": 0.5}
        plot.add_scatter(x=x[some], y=error[some].round(2), name=name, mode="markers", marker=marker)
    return plot.update_layout(legend_itemsizing="constant")
