"""Snapshots of format 1, whose fields had other names. A field that is in neither table kept its name."""

import numpy as np
from numpy.typing import NDArray

_SILENCE = {
    "heard": "silence.heard",
    "silent": "silence.alerted",
    "quiet": "silence.quiet_minutes",
    "quiet_steps": "silence.quiet_steps",
    "streak": "silence.heard_steps",
    "last_streak": "silence.last_heard_steps",
    "last_gap": "silence.last_quiet_steps",
    "habit": "silence.batch_minutes",
    "wakeful": "silence.night_share",
}
_RENAMED = {
    "site": {
        **_SILENCE,
        "weights": "blend_model.weights",
        "sigma": "blend_model.sigma",
        "typical": "blend_model.typical_index",
        "library": "blend_model.library.days",
        "usable": "blend_model.library.usable",
        "beam_weights": "beam_model.weights",
        "beam_sigma": "beam_model.sigma",
        "adaptation": "feed.correction",
        "condition": "sky.condition",
        "spell": "sky.spell_minutes",
        "beam_index": "sky.beam_index",
        "plain_index": "sky.plain_index",
        "today": "sky.today",
        "off_sun": "closure.off_sun_minutes",
        "failing": "closure.failing_minutes",
        "blame": "closure.blame_costs",
        "consistent": "closure.last_consistent",
        "started": "timeline.started",
        "ended": "timeline.ended",
        "first": "timeline.first_step",
        "next": "timeline.open_step",
        "head": "timeline.head_step",
        "newest": "timeline.newest_step",
        "held": "timeline.oldest_held_step",
        "edits": "timeline.edits_by_day",
        "settled": "timeline.agenda.settled_day",
        "settle_at": "timeline.agenda.due_time",
        "dirty_first": "timeline.agenda.first_changed_day",
        "dirty_last": "timeline.agenda.last_changed_day",
    },
    "sensor": {
        **_SILENCE,
        "ratio": "references.ratio",
        "scatter": "references.scatter",
        "noise": "references.noise",
        "plane_fit": "references.plane_fit",
        "offset": "night.offset",
        "dark_level": "night.recent_size",
        "previous": "trace.previous",
        "previous_step": "trace.previous_step",
        "accepted": "trace.accepted",
        "accepted_step": "trace.accepted_step",
        "repeats": "trace.repeats",
        "run_start": "trace.run_first_step",
        "run_clear_low": "trace.run_lowest_clear",
        "run_clear_high": "trace.run_highest_clear",
        "lit": "trace.last_lit",
        "lit_step": "trace.last_lit_step",
        "anchor": "trace.anchor",
        "anchor_step": "trace.anchor_step",
        "outside": "lookback.steps_outside",
        "jumping": "lookback.jumping",
        "total": "rain.last_mm",
        "trusted_total": "rain.trusted_mm",
        "resolution": "grain.resolution",
        "usual_run": "grain.usual_repeats",
        "fault": "episodes.open_fault",
        "good": "episodes.good_minutes",
        "bad": "episodes.bad_minutes",
        "since": "episodes.first_bad_step",
        "last_bad": "episodes.last_bad_step",
        "scaled": "episodes.kilowatt_votes",
        "suspect": "standing.suspect",
        "diagnosed": "standing.diagnosed",
        "misplaced": "standing.misplaced",
        "serviced_until": "windows.last_end",
        "sampling": "samples.pending",
        "sample_step": "samples.step",
        "samples": "samples.count",
        "sample_sum": "samples.total",
        "sample_cross": "samples.cosines",
        "sample_time": "samples.latest_time",
        "sample_times": "samples.recent_times",
        "sampled": "samples.count_ever",
    },
    "channel": {"last": "last_measured", "last_step": "last_measured_step", "lately": "recent_plane_miss"},
    "satellite": {"clear": "model_ghi", "cos": "cos_zenith", "extra": "ghi_extra"},
}
# Arrays that are now several fields: the part that each is of them. The first axis is that of the records.
_SPLIT: dict[str, dict[str, tuple[int | slice, ...]]] = {
    "site.envelope": {"site.envelope.ghi": np.s_[:, 0], "site.envelope.dni": np.s_[:, 1]},
    "site.memory": {
        "site.sky.memory.step": np.s_[:, 0],
        "site.sky.memory.last": np.s_[:, 1],
        "site.sky.memory.means": np.s_[:, 2:5],
        "site.sky.memory.weights": np.s_[:, 5:8],
        "site.sky.memory.restless": np.s_[:, 8],
        "site.sky.memory.long_restless": np.s_[:, 9],
        "site.sky.memory.peak": np.s_[:, 10],
        "site.sky.memory.trough": np.s_[:, 11],
        "site.sky.memory.trust": np.s_[:, 12],
    },
    "sensor.recent": {
        "sensor.lookback.own": np.s_[:, :, 0],
        "sensor.lookback.lowest": np.s_[:, :, 1],
        "sensor.lookback.highest": np.s_[:, :, 2],
    },
    "sensor.maintenance": {"sensor.windows.starts": np.s_[:, :, 0], "sensor.windows.ends": np.s_[:, :, 1]},
}


def upgraded(arrays: dict[str, NDArray[np.generic]]) -> dict[str, NDArray[np.generic]]:
    """The arrays of one chunk, under the names of format 2."""
    found: dict[str, NDArray[np.generic]] = {}
    for name, array in arrays.items():
        record, _, field = name.partition(".")
        if name in _SPLIT:
            found |= {new: array[part] for new, part in _SPLIT[name].items()}
        elif field in _RENAMED.get(record, {}):
            found[f"{record}.{_RENAMED[record][field]}"] = array
        else:
            found[name] = array
    return found
