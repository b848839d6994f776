"""The few lines that `replay` prints when it is done."""

from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

from heliowatch.replaying.parquet_folder import Tables

LISTED = 10
_SEVERITIES = ("critical", "warning")


class Summary:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.sites: set[str] = set()
        self.alerts: list[dict[str, Any]] = []
        self.energy: defaultdict[tuple[str, str], float] = defaultdict(float)  # by site and channel
        self.measured: defaultdict[tuple[str, str], float] = defaultdict(float)

    def add(self, tables: Tables) -> None:
        self.counts.update({name: len(table) for name, table in tables.items()})
        if "readings" in tables:
            self.counts["kept"] += sum(chunk.true_count for chunk in tables["readings"]["ok_final"].chunks)
        if "daily" in tables:
            for row in tables["daily"].select(["site", "channel", "irradiation", "measured_share"]).to_pylist():
                self.sites.add(row["site"])
                key, irradiation = (row["site"], row["channel"]), row["irradiation"] or 0
                self.energy[key] += irradiation
                self.measured[key] += irradiation * (row["measured_share"] or 0)
        if "alerts" in tables:
            rows = tables["alerts"].select(["site", "kind", "severity", "message"]).to_pylist()
            self.alerts += [row for row in rows if row["severity"] in _SEVERITIES]

    def text(self, folder: Path, seconds: float) -> str:
        readings = self.counts["readings"]
        kept = self.counts["kept"] / max(1, readings)
        lines = [f"Replayed {readings:,} readings in {seconds:.1f} s; {kept:.1%} were fit to use."]
        # A channel that has no sensor was never missed.
        if energy := sum(self.energy[key] for key, measured in self.measured.items() if measured):
            filled = 1 - sum(self.measured.values()) / energy
            lines.append(f"{filled:.1%} of the irradiation was filled in or corrected.")
        if self.counts["rejected"]:
            lines.append(f"{self.counts['rejected']:,} items were rejected: see rejected.parquet.")
        lines.append(f"{len(self.alerts)} alert{'s' * (len(self.alerts) != 1)}{':' if self.alerts else '.'}")
        worst = sorted(self.alerts, key=lambda alert: _SEVERITIES.index(alert["severity"]))[:LISTED]
        for alert in worst:
            site = f"{alert['site']}: " if len(self.sites) > 1 else ""
            lines.append(f"  {alert['severity']:<8}  {alert['kind']:<12}  {site}{alert['message']}")
        if len(self.alerts) > LISTED:
            lines.append(f"  and {len(self.alerts) - LISTED} more")
        return "\n".join([*lines, f"Tables and report: {folder / 'report.html'}"])
