import logging

from heliowatch.outputs.journal import Journal
from tests.made_up import NOON, alert, output


def test_an_alert_is_logged_when_it_is_raised_and_when_it_clears(caplog):
    caplog.set_level(logging.INFO)
    journal = Journal()
    journal.knows(output(alerts=[alert("old", NOON)]).alerts)
    for row in (alert("old", NOON), alert("a", NOON), alert("a", NOON), alert("a", NOON, cleared=NOON + 60)):
        journal.tell(output(alerts=[row]))
    assert caplog.messages == ["alert a raised, critical: roof ghi (dead)", "alert a cleared: roof ghi (dead)"]


def test_rejections_are_summed_up_once_a_minute_and_text_stays_on_its_line(caplog):
    clock = [0]
    journal = Journal(lambda: clock[0])
    journal.rejected(1, None, "no site 'a\nERROR'")
    for _ in range(1000):
        journal.rejected(258, "roof", "too old")
    clock[0] = 60
    journal.tell(output())
    assert caplog.messages == [
        "items of input rejected: 1, such as \"no site 'a\\nERROR'\"",
        "items of input rejected: 258,000, such as roof: 'too old'",
    ]
