"""When a fault that keeps coming back becomes one `intermittent` alert, and when a dismissed one is a new one."""

from typing import NamedTuple

from heliowatch.processors.sun import DAY

ALERTS = 3  # within the window, of which the last is `intermittent` instead
DISTRUSTED_DAYS = 3  # sound ones, until which a twin is preferred to the sensor and nothing is learned from it
DOUBT = 0.1  # the standard deviation of its readings meanwhile, as a share
LONG_SILENCE = DAY // 2  # seconds: this is no longer a link that comes and goes, and gets its own alert

OUTGROWN = 2  # times the size at which a fault was dismissed
OUTVOTING_PERCENT = 10  # from which a drift is a likely cause when its readings are outvoted
MISTAKE_DAYS = 21  # without a sign of a wrong clock, column or setting that was dismissed


class Patience(NamedTuple):
    window: int  # seconds
    clearing_days: int  # without a relapse


OF_A_SENSOR = Patience(21 * DAY, 21)
OF_A_LINK = Patience(3 * DAY, 5)


def recent(times: list[int], now: int, patience: Patience) -> list[int]:
    """The times at which alerts were raised that still count, and that of one more."""
    return [*(time for time in times if time > now - patience.window), now][-ALERTS:]
