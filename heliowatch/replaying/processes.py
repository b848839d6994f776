"""Replay on every core: sets of sites that never read each other go to different processes."""

import multiprocessing
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pyarrow as pa

from heliowatch.engine import playback
from heliowatch.engine.history import History
from heliowatch.engine.log import Event
from heliowatch.engine.tables import SCHEMAS
from heliowatch.engine.warm_up import is_warm, warm_up
from heliowatch.fleet.regions import Layout, Region
from heliowatch.replaying.parquet_folder import Tables

_job: dict[str, Any] = {}  # what a worker process is given once


def run(
    layout: Layout, history: History, events: Sequence[Event], spool: Path, progress: Callable[[float], None]
) -> Iterator[Tables]:
    """The tables of the whole fleet, in pieces. `progress` is told the share that is done."""
    groups = [
        group
        for group in playback.groups(layout)
        if playback.spans_of(layout, group, history).keys() & set(group.sites)
    ]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if min(cores, len(groups)) < 2:
        for number, group in enumerate(groups):
            for tables, done, _ in playback.replay(layout, group, history, events):
                progress((number + done) / len(groups))
                yield tables
        return
    if not is_warm():
        warm_up()  # once, rather than in every process
    context = multiprocessing.get_context("spawn")
    shares = context.Array("d", len(groups), lock=False)
    with ProcessPoolExecutor(min(cores, len(groups)), context, _start, (layout, history, events, shares)) as pool:
        jobs = [pool.submit(_replay_group, number, group, spool) for number, group in enumerate(groups)]
        try:
            for job in jobs:
                while not job.done():
                    wait([job], 0.2, FIRST_COMPLETED)
                    progress(sum(shares) / len(groups))
                for name, path in job.result().items():
                    with pa.OSFile(str(path)) as file:
                        for batch in pa.ipc.open_stream(file):
                            yield {name: pa.Table.from_batches([batch])}
                    path.unlink()
        finally:
            pool.shutdown(cancel_futures=True)


def _start(layout: Layout, history: History, events: Sequence[Event], shares: Any) -> None:
    _job.update(layout=layout, history=history, events=events, shares=shares)


def _replay_group(number: int, group: Region, spool: Path) -> dict[str, Path]:
    paths, options = (
        {name: spool / f"{number}.{name}.arrows" for name in SCHEMAS},
        pa.ipc.IpcWriteOptions(compression="lz4"),
    )
    with ExitStack() as stack:
        writers = {
            name: stack.enter_context(pa.ipc.new_stream(str(path), SCHEMAS[name], options=options))
            for name, path in paths.items()
        }
        for tables, done, _ in playback.replay(_job["layout"], group, _job["history"], _job["events"]):
            _job["shares"][number] = done
            for name, table in tables.items():
                writers[name].write_table(table)
    return paths
