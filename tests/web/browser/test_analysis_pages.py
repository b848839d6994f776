import pytest

from heliowatch.evaluation.adapt.adaptation_report import write_report
from heliowatch.evaluation.adapt.record import adapt
from tests.evaluation.test_adapt import station

pytestmark = pytest.mark.browser
BOXES = """plots => plots.map(plot =>
    ['.legend', '.main-svg:first-child, .xtick text, .xtitle, .ytick text, .ytitle, .gtitle']
    .map(parts => [...plot.querySelectorAll(parts)].map(part => part.getBoundingClientRect().toJSON())))"""


@pytest.mark.parametrize("width", [1280, 360])
async def test_no_legend_of_the_adapt_report_covers_an_axis(tmp_path, visitor, width):
    report = write_report(tmp_path, adapt([station(days=730, ghi=1.1)], "mcp"))
    async with visitor(report.path.as_uri(), width) as page:
        await page.locator(".legend").nth(3).wait_for()
        plots = await page.locator(".js-plotly-plot").evaluate_all(BOXES)
    assert len(plots) == 4
    for [legend], [whole, *labels] in plots:
        assert max(label["bottom"] for label in labels) <= legend["top"] and legend["bottom"] <= whole["bottom"] + 1
