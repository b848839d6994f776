"""Whether a site or a sensor has gone silent, allowing for loggers that sleep at night or upload in batches."""

from heliowatch.processors.jit import kernel
from heliowatch.processors.records import Code, Record

AWAKE_ZENITH = 85.0  # degrees: a logger that sleeps at night is up by now
LATE_RISER = 12.0  # degrees later still, for an inverter or an albedometer
WAKEFUL_SHARE = 0.7  # of the night in which a logger must report, for silence then to count; six hours cost 0.2
WAKEFUL_MINUTES = 1500  # of night, over which that share is taken
NIGHT_PATIENCE = 36  # times as long is waited at night, when a hole loses no light and nobody would go out
ROUNDING = 1e-6  # minutes
FEWEST_STEPS = 2  # of a silence that is alerted
RECONNECTED_MINUTES = 30  # of reports that clear the alert
BURST_STEPS, BURST_PARTS = 2, 10  # reports are only a burst up to this many steps, or this part of the silence after
BATCH_LEEWAY = 1.5  # times the usual wait between uploads
DAWN_GRACE = 120  # minutes at most, for the light to grow by the deadband of a sensor that reports on change
STEADY_MINUTES = 120  # of reports without a break, which show that it no longer uploads in batches


class Change(Code):
    NONE = 0
    RAISE = 1
    CLEAR = 2


class Silence(Record):
    heard: bool = False  # since the last step closed
    alerted: bool = False
    quiet_minutes: float = 0.0  # of this silence, as far as they count
    quiet_steps: int = 0  # of this silence, all of them
    heard_steps: int = 0  # in a row, up to now
    last_heard_steps: int = 0  # in the run before this silence
    last_quiet_steps: int = 0  # in the silence before that
    batch_minutes: float = 0.0  # between uploads, for a logger that sends in batches
    night_share: float = 0.0  # of the night in which it reports


@kernel
def _go_unheard(silence: Silence, night: bool, minutes: float, waited: float, limit: float) -> Change:
    if silence.quiet_steps == 0:
        silence.last_heard_steps, silence.heard_steps = silence.heard_steps, 0
    silence.quiet_steps += 1
    asleep = night and silence.night_share <= WAKEFUL_SHARE
    allowed = max(limit, FEWEST_STEPS * minutes, BATCH_LEEWAY * silence.batch_minutes + minutes)
    if not asleep or silence.quiet_minutes:
        silence.quiet_minutes += waited * allowed / max(allowed, NIGHT_PATIENCE * limit) if night else waited
    if asleep and not silence.batch_minutes:
        silence.quiet_minutes = 0.0
    if silence.alerted or silence.quiet_minutes < allowed - ROUNDING:
        return Change.NONE
    silence.alerted = True
    return Change.RAISE


@kernel
def _hear(silence: Silence, minutes: float) -> Change:
    if silence.quiet_steps:  # two long silences with only a burst between them are a logger that uploads in batches
        burst = silence.last_heard_steps <= max(BURST_STEPS, silence.quiet_steps // BURST_PARTS)
        if silence.last_quiet_steps and burst:
            shorter = min(silence.last_quiet_steps, silence.quiet_steps) * minutes
            silence.batch_minutes = max(0.9 * silence.batch_minutes, shorter)
        silence.last_quiet_steps, silence.quiet_steps, silence.quiet_minutes = silence.quiet_steps, 0, 0.0
    silence.heard_steps += 1
    silence.heard = False
    if silence.heard_steps * minutes > STEADY_MINUTES:
        silence.batch_minutes = 0.0
    usual = silence.last_quiet_steps * minutes <= BATCH_LEEWAY * silence.batch_minutes
    if not (silence.alerted and (usual or silence.heard_steps * minutes >= RECONNECTED_MINUTES)):
        return Change.NONE
    silence.alerted = False
    return Change.CLEAR


@kernel
def listen(silence: Silence, zenith: float, minutes: float, waited: float, limit: float) -> Change:
    """Move on by a step of `minutes`. If nothing was heard, `waited` minutes count towards the `limit`."""
    night = zenith > AWAKE_ZENITH
    if night:
        silence.night_share += minutes / WAKEFUL_MINUTES * (silence.heard - silence.night_share)
    return _hear(silence, minutes) if silence.heard else _go_unheard(silence, night, minutes, waited, limit)


@kernel
def grace_minutes(silence: Silence, minutes: float, hold_minutes: float, dim: bool) -> float:
    """What a sender on change is given beyond the limit: if it last saw only `dim` light, or was silent at night."""
    slept = silence.quiet_steps * minutes > silence.quiet_minutes + minutes
    return min(hold_minutes, DAWN_GRACE) if dim or slept else 0.0


@kernel
def minutes_covered(site: Silence, minutes: float) -> float:
    """For how long a sensor has missed if it is not in the site's report now: a step, or a whole batch."""
    return minutes + min(site.batch_minutes, site.quiet_steps * minutes)
