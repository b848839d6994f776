import pytest

from heliowatch.stream.lulls import Lulls


@pytest.mark.parametrize(
    ("now", "seconds", "is_quiet"),
    [(620, 3, True), (650, 3, True), (657, 3, False), (650, 10, False), (661, 1, False), (665, 3, True)],
)
def test_a_burst_is_expected_again_a_minute_later(now, seconds, is_quiet):
    lulls = Lulls()
    for second in range(600, now):
        lulls.note(second, 7000 if second == 601 else 1)
    assert lulls.lasts(now, seconds) == is_quiet


def test_an_even_stream_has_no_better_time():
    lulls = Lulls()
    assert lulls.lasts(0, 3)
    for second in range(200):
        lulls.note(second, 100)
    assert lulls.lasts(200, 3)
