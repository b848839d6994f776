from heliowatch.engine.snoozes import Snooze
from heliowatch.fleet.regions import Layout
from heliowatch.outputs.metrics import Metrics
from heliowatch.processors.flags import LATE
from tests.made_up import NOON, alert, fleet_of, output, reading, served, site
from tests.outputs import solar_farm

HOME, AWAY = "5_0", "1_0"  # 8° map cells of 45° N and 10° N
DEAD = {"site": "roof", "sensor": "ghi", "kind": "dead", "severity": "critical"}


def exporting(open_alerts=()):
    metrics = Metrics(Layout(fleet_of(site(neighbours=[]), site("far", latitude=10, neighbours=[]))))
    for region in (HOME, AWAY):
        metrics.own(region, output(alerts=open_alerts).alerts)
    return metrics, metrics.registry.get_sample_value


def test_readings_are_counted_once_by_outcome_and_region():
    metrics, sample = exporting()
    live = [reading(NOON, 1), reading(NOON, 1, ok=False), reading(NOON, 1, flags=LATE), reading(NOON, 1, site="far")]
    metrics.observe(output(readings=live))
    metrics.observe(output(readings=[reading(NOON, 1, flags_final=0)]))
    for region, counts in {HOME: [1, 1, 1], AWAY: [1, 0, 0]}.items():
        labels = [{"region": region, "outcome": outcome} for outcome in ("ok", "unfit", "late")]
        assert [sample("heliowatch_readings_total", one) for one in labels] == counts


def test_the_filled_share_is_of_recent_daytime_values():
    metrics, sample = exporting()
    metrics.observe(output(live=[served(NOON - 3600, 1, source="persistence")]))
    sources = ["measured", "corrected", "missing", "satellite", "night"]
    metrics.observe(output(live=[served(NOON + 60 * n, 1, source=source) for n, source in enumerate(sources)]))
    assert sample("heliowatch_filled_ratio", {"region": HOME}) == 0.25
    assert sample("heliowatch_served_values_total", {"region": HOME, "source": "corrected"}) == 1


def test_it_leaves_out_power_and_the_channels_that_have_no_sensor():
    metrics = Metrics(Layout(solar_farm.fleet(1)))
    metrics.own(HOME, output().alerts)
    sources = {"ghi": "measured", "poa:roof": "power", "power:roof": "missing", "dni": "separation"}
    rows = [served(NOON, 1, "farm", channel, source) for channel, source in sources.items()]
    metrics.observe(output(live=[*rows, served(NOON, 1, "village", source="neighbours")]))
    sample = metrics.registry.get_sample_value
    assert sample("heliowatch_filled_ratio", {"region": HOME}) == 0.5
    assert sample("heliowatch_served_values_total", {"region": HOME, "source": "power"}) == 1


def test_an_alert_is_exported_while_it_is_open():
    metrics, sample = exporting([alert("a", NOON)])
    assert sample("heliowatch_alert_active", DEAD) == 1
    metrics.observe(output(alerts=[alert("a", NOON, cleared=NOON + 60)]))
    assert sample("heliowatch_alert_active", DEAD) is None


def test_a_lost_region_is_no_longer_exported():
    metrics, _ = exporting([alert("a", NOON)])
    metrics.mark_watermark(HOME, NOON)
    metrics.drop(HOME)
    metrics.observe(output(live=[served(NOON, 1)]))
    text = metrics.render()[0].decode()
    assert f'region="{AWAY}"' in text
    assert f'region="{HOME}"' not in text
    assert 'site="roof"' not in text


def test_an_alert_fires_until_it_is_acknowledged_or_snoozed():
    metrics, sample = exporting([alert("a b", NOON)])
    [told] = output(alerts=[alert("a b", NOON)]).alerts["action"].to_pylist()
    assert sample("heliowatch_alert_firing", DEAD) == 1
    assert sample("heliowatch_alert_info", DEAD | {"action": told, "link": "http://127.0.0.1:8765/alert?id=a+b"}) == 1
    for snooze, firing in [(Snooze("roof", "poa", None, NOON), 1), (Snooze("roof", "ghi", None, NOON), 0)]:
        metrics.snooze(None, [snooze])
        assert sample("heliowatch_alert_firing", DEAD) == firing
    metrics.snooze(None, [])
    metrics.observe(output(alerts=[alert("a b", NOON, acknowledged=NOON)]))
    assert (sample("heliowatch_alert_firing", DEAD), sample("heliowatch_alert_active", DEAD)) == (0, 1)
    metrics.observe(output(alerts=[alert("another", NOON)]))
    assert sample("heliowatch_alert_firing", DEAD) == 1
