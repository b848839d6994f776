"""What the store holds of each site, answered from its keys and small tables alone."""

from collections.abc import Mapping
from contextlib import closing

import msgspec

from heliowatch.outputs.display.columns import Row
from heliowatch.store.database import open_for_reading
from heliowatch.store.reader import Store


def newest_rows(store: Store, channels: Mapping[str, str]) -> dict[str, Row]:
    """By site, the newest live row of the channel that is given for it. Its time is in seconds."""
    with closing(open_for_reading(store.folder)) as db:
        stored = db.execute("SELECT site, channel, row FROM latest")
        rows = {site: msgspec.json.decode(row) for site, channel, row in stored if channels.get(site) == channel}
    return {site: row | {"time": row["time"] // 1_000_000} for site, row in rows.items()}


def sites_with_rows(store: Store, tables: Mapping[str, str]) -> set[str]:
    """The sites that have any row in the table that is given for them: readings, live or final."""
    query = " UNION ALL ".join(f"SELECT 1 FROM {name} WHERE tab = ?1 AND site = ?2" for name in ("blocks", "parts"))
    with closing(open_for_reading(store.folder)) as db:
        return {site for site, table in tables.items() if db.execute(f"{query} LIMIT 1", (table, site)).fetchone()}


def settled_dates(store: Store, site: str) -> list[int]:
    """The first and last date, in days since 1970, of a site's daily sums and of its sensors' health."""
    queries = [f"SELECT {edge}(day) FROM days WHERE tab = ? AND site = ?" for edge in ("min", "max")]
    with closing(open_for_reading(store.folder)) as db:
        found = [db.execute(query, (table, site)).fetchone()[0] for query in queries for table in ("daily", "health")]
    return [day for day in found if day is not None]
