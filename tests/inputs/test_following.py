import os
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heliowatch.errors import InputError, NewerFormatError
from heliowatch.inputs.following import Follower
from heliowatch.inputs.http_link import UnreachableError
from tests.inputs.helpers import at, fleet_of

NOON = at("2024-05-13T12:00")
HEADER = "time,ghi\n"


def rows(minutes):
    return "".join(f"{NOON + 60 * minute},{minute}\n" for minute in minutes)


class Logger:
    """A file that is added to, and a follower that is started anew for each look."""

    def __init__(self, folder, pattern="log.csv", **keys):
        self.folder, self.pattern, self.fleet = folder, pattern, fleet_of(**keys)
        self.told, self.changes = [], 0

    def add(self, content, name="log.csv", mode="ab"):
        with (self.folder / name).open(mode) as file:
            file.write(content if isinstance(content, bytes) else content.encode())
        self.changes += 1
        os.utime(self.folder / name, (self.changes, self.changes))

    def follower(self):
        return Follower(
            self.fleet, str(self.folder / self.pattern), False, self.folder / "state/s.json", self.told.append
        )

    def messages(self, follower=None):
        sent = []
        (follower or self.follower()).poll(lambda kind, messages: sent.extend(messages))
        return [(at(message["time"][:-1]), message["values"]["ghi"]) for message in sent]

    def news(self, follower=None):
        return [value for _, value in self.messages(follower)]


def test_it_waits_for_the_file_its_rows_and_the_end_of_a_line(tmp_path):
    logger = Logger(tmp_path)
    follower = logger.follower()
    assert logger.news(follower) == []
    for added, news in (
        (HEADER, []),
        (rows([1, 20])[:-2], [1]),
        ("0\n", [20]),
        ("", []),
        ("oops,4\n" + rows([21]), [21]),
    ):
        logger.add(added)
        assert logger.news(follower) == news
    assert "waiting" in logger.told[0]
    assert logger.told[-1].endswith("log.csv, line 4: skipped a row whose time can't be read: 'oops'")


def test_what_could_not_be_delivered_is_offered_again(tmp_path):
    def down(kind, messages):
        raise UnreachableError("down")

    logger = Logger(tmp_path)
    logger.add(HEADER + rows([1, 2]))
    follower = logger.follower()
    with pytest.raises(UnreachableError):
        follower.poll(down)
    assert logger.news(follower) == [1, 2]


@pytest.mark.parametrize("rotation", ["rename", "copy and truncate"])
@pytest.mark.parametrize("pattern", ["log.csv", "log.*"])
def test_the_end_of_a_rotated_file_is_not_lost(tmp_path, rotation, pattern):
    logger = Logger(tmp_path, pattern)
    logger.add(HEADER + rows([1, 2]))
    assert logger.news() == [1, 2]
    logger.add(rows([3]).rstrip())
    if rotation == "rename":
        (tmp_path / "log.csv").rename(tmp_path / "log.1")
    else:
        logger.add((tmp_path / "log.csv").read_bytes(), "log.1")
    logger.add(HEADER + rows(range(4, 10)), mode="wb")
    assert logger.news() == [3, 4, 5, 6, 7, 8, 9]
    assert logger.news() == []


def test_a_file_that_is_written_anew_sends_only_what_changed(tmp_path):
    logger = Logger(tmp_path)
    logger.add(HEADER + rows([1, 2, 3]))
    logger.news()
    logger.add(HEADER + rows([2, 3, 4]).replace(",3", ",33"), mode="wb")
    assert logger.news() == [33, 4]


def test_daily_files_keep_the_date_order_of_those_before(tmp_path):
    logger = Logger(tmp_path, "*.csv", timezone="UTC")
    logger.add(HEADER + "30/04/2024 23:59,1\n", "z.csv")
    assert logger.news() == [1]
    logger.add("ghi;time\n2,5;01/05/2024 00:00\n", "a.csv")
    assert logger.messages() == [(at("2024-05-01T00:00"), 2.5)]


@settings(derandomize=True, max_examples=6, deadline=None)
@given(
    st.lists(st.floats(0, 1), min_size=5, max_size=8),
    st.sampled_from(["utf-8", "utf-16"]),
    st.sampled_from(["\r\n", "\r"]),
)
def test_however_it_grows_each_step_is_sent_once_with_its_mean(tmp_path_factory, cuts, encoding, end):
    logger = Logger(tmp_path_factory.mktemp("log"), timezone="Europe/Paris", step="10min", sample="2min")
    start = at("2024-10-26T23:00")
    stamps = (datetime.fromtimestamp(start + 120 * row, ZoneInfo("Europe/Paris")) for row in range(1, 121))
    text = HEADER + "".join(f"{stamp:%F %R},{row}\n" for row, stamp in enumerate(stamps))
    content, sent, done = text.replace("\n", end).encode(encoding), [], 0
    for cut in [*sorted(int(cut * len(content)) for cut in cuts), len(content)]:
        logger.add(content[done:cut])
        sent, done = sent + logger.messages(), cut
    assert sent == [(start + 600 * (step + 1), pytest.approx(5 * step + 2)) for step in range(24)]


def test_the_saved_place_is_checked(tmp_path):
    logger = Logger(tmp_path)
    logger.add(HEADER + rows([1]))
    logger.news()
    (tmp_path / "state/s.json").write_text('{"v": 1, "positions": 7')
    assert logger.news() == [1]
    assert "damaged" in logger.told[-1]
    (tmp_path / "state/s.json").write_text('{"v": 2, "positions": 7}')
    with pytest.raises(NewerFormatError):
        logger.follower()


def test_only_plain_text_can_be_followed(tmp_path):
    logger = Logger(tmp_path)
    logger.add(b"\x1f\x8b\n")
    with pytest.raises(InputError, match="leave out --follow"):
        logger.news()
