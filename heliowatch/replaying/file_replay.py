"""Files through the engine, to a folder of tables and a report."""

import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import msgspec
import pyarrow as pa

from heliowatch.engine.arrow_rows import small_table
from heliowatch.engine.log import Event
from heliowatch.engine.tables import RejectedRow
from heliowatch.engine.warm_up import is_compiled
from heliowatch.errors import InputError
from heliowatch.fleet.loading import dump_fleet
from heliowatch.fleet.model import Fleet
from heliowatch.fleet.regions import Layout
from heliowatch.inputs.file_history import open_history
from heliowatch.inputs.files.remarks import Skipped
from heliowatch.outputs.progress_bar import progress_bar
from heliowatch.outputs.report.html_report import write_report
from heliowatch.replaying import processes
from heliowatch.replaying.parquet_folder import ParquetFolder, Tables
from heliowatch.replaying.summary import Summary

Sink = Callable[[Tables], pa.Table]  # writes tables elsewhere, and returns what was refused as `rejected` rows


def _as_item(skipped: Skipped) -> str:
    """It has no time and no site, so this is its key."""
    return msgspec.json.encode(skipped._asdict()).decode()


def replay_files(
    fleet: Fleet,
    files: list[str],
    satellite: list[str],
    out: Path,
    sink: Sink | None = None,
    events: Sequence[Event] = (),
) -> str:
    """Replay `[SITE=]FILE` arguments into `out`, and return a summary to print."""
    began, summary = time.monotonic(), Summary()
    try:
        out.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(prefix=".replay-", dir=out)
    except OSError as error:
        raise InputError(f"can't write to the folder {out}: {error.strerror}") from None
    with scratch, progress_bar() as show:
        spool = Path(scratch.name)
        history = open_history(fleet, files, satellite, spool, lambda name, _: show(f"Reading {Path(name).name}", 0))
        layout = Layout(fleet)
        for remark in (*layout.remarks(), *history.remarks()):
            print(remark, file=sys.stderr)
        if not is_compiled():
            print("Compiling the numerical kernels. This takes about a minute, only once.", file=sys.stderr)
        with ParquetFolder(out) as folder:
            skipped = [RejectedRow(None, None, str(item), _as_item(item)) for item in history.skipped]
            folder.write({"rejected": small_table("rejected", skipped)})
            for tables in processes.run(layout, history, events, spool, lambda share: show("Replaying", share)):
                folder.write(tables)
                summary.add(tables)
                if sink and len(refused := sink(tables)):
                    folder.write({"rejected": refused})
                    summary.add({"rejected": refused})
        show("Writing the report", 1)
        (out / "fleet.yaml").write_text(dump_fleet(fleet), encoding="utf-8")
        write_report(out, fleet)
    return summary.text(out, time.monotonic() - began)
